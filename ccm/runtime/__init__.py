"""What generated code calls. Every file here is a kernel."""
