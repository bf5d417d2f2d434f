"""Nothing has to be compiled on a 64-bit Pi, and a 32-bit one is not asked for Numba."""

import pytest

from tests.arm.wheels import DEBIAN_KERNEL, Target, agent_requirements, full_requirements, names, resolve

# As `uname -r` gives them in public bug reports and logs.
PI_KERNELS = [
    "6.1.0-rpi6-rpi-v8",  # early Raspberry Pi OS 12
    "6.12.47+rpt-rpi-v8",
    "6.12.47+rpt-rpi-2712",  # a Pi 5
    "6.1.19-v8+",  # Raspberry Pi OS 11, or after rpi-update
    "6.6.31-v8-16k+",  # a Pi 5 after rpi-update
]
PYTHONS = ["3.11", "3.13"]  # of Debian 12 and 13


def gets_numba(target, *extras):
    return "numba" in names(target.select(full_requirements(*extras)))


@pytest.mark.parametrize("kernel", PI_KERNELS)
def test_under_a_pis_kernel_numba_comes_only_with_its_extra(kernel):
    """The system may have 32 bits, though the kernel says aarch64."""
    assert not gets_numba(Target(kernel=kernel))
    assert gets_numba(Target(kernel=kernel), "numba")


@pytest.mark.parametrize(
    ("machine", "kernel", "expected"),
    [
        ("x86_64", "6.1.0-37-amd64", True),
        ("aarch64", DEBIAN_KERNEL, True),
        ("aarch64", "6.8.0-1014-aws", True),
        ("arm64", "24.5.0", True),  # macOS
        ("armv7l", "6.1.14-v7l+", False),
    ],
)
def test_elsewhere_numba_comes_wherever_it_has_a_wheel(machine, kernel, expected):
    assert gets_numba(Target(machine=machine, kernel=kernel)) == expected


@pytest.mark.arm
@pytest.mark.parametrize("python", PYTHONS)
@pytest.mark.parametrize(
    ("requirements", "compiled"),
    [
        pytest.param(agent_requirements(), {"numpy", "pyzmq", "msgspec"}, id="agent"),
        pytest.param(full_requirements("metrics", "numba"), {"scipy", "llvmlite", "pydantic-core"}, id="controller"),
    ],
)
def test_the_requirements_resolve_to_aarch64_wheels(python, requirements, compiled, tmp_path):
    """It fails inside `resolve` if a package has no wheel. llvmlite and pydantic-core are needed only indirectly."""
    wheels = resolve(Target(python=python), requirements, tmp_path)
    assert compiled <= {name for name, wheel in wheels.items() if wheel.file.endswith("aarch64.whl")}
