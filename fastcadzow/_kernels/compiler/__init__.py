"""Everything that touches Numba and LLVM: flags, linking, the disk cache, intrinsics."""
