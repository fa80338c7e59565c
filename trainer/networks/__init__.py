"""Small networks: fitting them, in parallel, and exporting them to ONNX."""
