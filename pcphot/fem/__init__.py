"""Tensor-product finite elements: basis, numbering, kernels, assembly and transfer."""
