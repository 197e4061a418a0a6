"""The plain evaluator: what a program means, with numpy and no generated code."""
