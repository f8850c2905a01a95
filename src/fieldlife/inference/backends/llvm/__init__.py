"""The accelerator: a PyTensor graph and its gradient, compiled by LLVM in a fraction of a second."""
