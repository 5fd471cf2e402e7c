"""What compiled code depends on besides its source: the CPU's instructions and Numba's settings."""

import hashlib
import re
from typing import Any

import llvmlite
import numba
from llvmlite import binding

# Only assembly or an intrinsic can call for these, so they never occur in the kernels.
_UNUSED = re.compile(
    r"xsave.*|rd(rnd|seed|pid|pru)|sha.*|v?aes|v?pclmul.*|cl(flushopt|wb|zero|demote)|mwaitx"
    r"|wbnoinvd|fsgsbase|invpcid|pku|sgx|rtm|shstk|amx.*|waitpkg|serialize|tsxldtrk|uintr|enqcmd"
    r"|movdir.*|ptwrite|pconfig|(wide)?kl|hreset|lwp|sm[34]|prefetchi"
)
_SETTINGS = (
    "BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML", "DEBUGINFO_DEFAULT",
    "DEBUG_NRT", "EXTEND_VARIABLE_LIFETIMES", "LLVM_REFPRUNE_PASS", "LLVM_REFPRUNE_FLAGS",
)  # fmt: skip


def _has_wide_vectors() -> bool:
    """Whether Numba compiles for this very CPU, and that has AVX-512."""
    config = numba.config
    if config.CPU_NAME or config.CPU_FEATURES is not None or not config.ENABLE_AVX:
        return False
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:
        return False


LANES = 8 if _has_wide_vectors() else 4  # doubles in a vector


def short_hash(value: Any) -> str:
    """Ten hexadecimal digits that stand for the value's `repr`, for use in a file name."""
    return hashlib.sha256(repr(value).encode()).hexdigest()[:10]


def settings() -> str:
    """A hash of the Numba settings that change the compiled code."""
    return short_hash([llvmlite.__version__, *(getattr(numba.config, s, None) for s in _SETTINGS)])


def instructions(name: str, features: str) -> set[str]:
    """The instruction sets that code for this CPU may use, from LLVM's list like "+avx2,-sha".

    If no features are listed, the CPU's name stands for them.
    """
    if not features:
        return set() if name == "generic" else {name}
    return {f[1:] for f in features.split(",") if f[0] == "+" and not _UNUSED.fullmatch(f[1:])}
