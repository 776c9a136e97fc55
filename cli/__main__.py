from coilwatch.cli.main import main

main()
