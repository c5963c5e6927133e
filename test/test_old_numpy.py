"""Ubuntu 22.04 has NumPy 1.21, and the tests run on a newer one. So the source is read instead."""

import ast

from support import ROOT

# What NumPy 2.4 has and the sources of 1.21.5 lack, at the top level, in linalg and in fft.
NEWER = """
acos acosh argmax(keepdims=) argmin(keepdims=) argsort(stable=) array(ndmax=) asanyarray(copy=)
asarray(copy=) asin asinh astype atan atan2 atanh average(keepdims=) bitwise_count bitwise_invert
bitwise_left_shift bitwise_right_shift bool concat cumulative_prod cumulative_sum dtypes exceptions
from_dlpack genfromtxt(ndmin=) hstack(dtype=) hstack(casting=) isdtype isin(kind=)
load(max_header_size=) loadtxt(quotechar=) long matrix_transpose matvec nanargmax(out=)
nanargmax(keepdims=) nanargmin(out=) nanargmin(keepdims=) nanmax(initial=) nanmax(where=)
nanmean(where=) nanmin(initial=) nanmin(where=) nanpercentile(method=) nanpercentile(weights=)
nanprod(initial=) nanprod(where=) nanquantile(method=) nanquantile(weights=) nanstd(where=)
nanstd(mean=) nanstd(correction=) nansum(initial=) nansum(where=) nanvar(where=) nanvar(mean=)
nanvar(correction=) percentile(method=) percentile(weights=) permute_dims pow quantile(method=)
quantile(weights=) reshape(copy=) set_printoptions(override_repr=) show_runtime sort(stable=)
stack(dtype=) stack(casting=) std(mean=) std(correction=) strings trapezoid trim_zeros(axis=) ulong
unique(equal_nan=) unique(sorted=) unique_all unique_counts unique_inverse unique_values unstack
var(mean=) var(correction=) vecdot vecmat vstack(dtype=) vstack(casting=) linalg.cholesky(upper=)
linalg.cross linalg.diagonal linalg.matmul linalg.matrix_norm linalg.matrix_rank(rtol=)
linalg.matrix_transpose linalg.outer linalg.pinv(rtol=) linalg.svdvals linalg.tensordot linalg.trace
linalg.vecdot linalg.vector_norm fft.fft(out=) fft.fft2(out=) fft.fftn(out=) fft.hfft(out=)
fft.ifft(out=) fft.ifft2(out=) fft.ifftn(out=) fft.ihfft(out=) fft.irfft(out=) fft.irfft2(out=)
fft.irfftn(out=) fft.rfft(out=) fft.rfft2(out=) fft.rfftn(out=)
"""


def dotted(node):
    if isinstance(node, ast.Attribute):
        return f"{dotted(node.value)}.{node.attr}"
    return getattr(node, "id", "")


def too_new(source):
    used = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and (name := dotted(node)).startswith("np."):
            used.add(name.removeprefix("np."))
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            # An array's method takes what the function of its name does.
            names = dotted(node.func).removeprefix("np."), node.func.attr
            used |= {f"{name}({keyword.arg}=)" for name in names for keyword in node.keywords}
    return used & set(NEWER.split())


def test_the_package_uses_nothing_newer():
    sample = "np.percentile(x, 10, method='lower'), x.argmax(keepdims=True), np.linalg.vecdot"
    assert too_new(sample) == {"percentile(method=)", "argmax(keepdims=)", "linalg.vecdot"}
    files = (ROOT / "robot_im_control").rglob("*.py")
    found = {str(file): too_new(file.read_text(encoding="utf-8")) for file in files}
    assert {file: names for file, names in found.items() if names} == {}
