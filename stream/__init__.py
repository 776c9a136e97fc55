"""The pipeline, the Faust agent that runs it, and the demo plant."""
