"""A QEMU guest with a real kernel, cpufreq and two Wi-Fi radios. It sees this machine's files, read-only."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
PROJECT = HERE.parents[1]
KERNEL = Path("/var/cache/edgeloop-guest")  # filled by install.sh
SYSTEM_PATH = "/usr/sbin:/usr/bin:/sbin:/bin"
MODULES = "virtio_pci 9pnet_virtio 9p acpi-cpufreq cpufreq_userspace cpufreq_ondemand mac80211_hwsim"
_GUEST_FLAG = "edgeloop.guest"  # on the guest kernel's command line


def inside_guest():
    """Tests may change real settings only where this holds."""
    cmdline = Path("/proc/cmdline")
    return cmdline.exists() and _GUEST_FLAG in cmdline.read_text().split()


def _run_tool(*command, **options):
    environment = os.environ | {"PATH": SYSTEM_PATH}
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, env=environment, **options).stdout


def _modules_in_load_order(release):
    """The files of MODULES and of all that they depend on, each once."""
    plan = _run_tool("modprobe", "-d", KERNEL, "-S", release, "--show-depends", "-a", *MODULES.split(), text=True)
    paths = [Path(line.split()[1]) for line in plan.splitlines() if line.startswith("insmod")]
    return list(dict.fromkeys(paths))


def _build_initramfs(folder):
    root = folder / "root"
    (root / "bin").mkdir(parents=True)
    (root / "modules").mkdir()
    shutil.copy(shutil.which("busybox", path=SYSTEM_PATH), root / "bin")
    Path(shutil.copy(HERE / "init.sh", root / "init")).chmod(0o755)

    [release] = (KERNEL / "lib/modules").iterdir()
    modules = _modules_in_load_order(release.name)
    for module in modules:
        shutil.copy(module, root / "modules")
    (root / "modules/order").write_text("".join(f"{module.name}\n" for module in modules))

    listing = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
    archive = _run_tool("cpio", "-o", "-H", "newc", "--quiet", input=listing.encode(), cwd=root)
    (folder / "initramfs").write_bytes(archive)


def run_in_guest(folder, arguments, timeout):
    """Boot, run Python with `arguments` in the project's root, and return its exit status and output."""
    assert KERNEL.is_dir(), "the guest's kernel is missing: run tests/kernel/install.sh as root"
    _build_initramfs(folder)
    _run_tool("iasl", "-p", folder / "pstates", HERE / "pstates.asl")
    # The guest cannot keep bytecode, and compiles slowly.
    packages = ["edgeloop", "controller", "device_agent", "server_agent"]
    subprocess.run([sys.executable, "-m", "compileall", "-q", *packages], cwd=PROJECT, check=False)

    share = folder / "share"
    share.mkdir()
    (share / "job.sh").write_text(
        f"export PATH={SYSTEM_PATH} HOME=/run/tmp TMPDIR=/run/tmp LANG=C.UTF-8 NUMBA_DISABLE_JIT=1\n"
        f"cd {shlex.quote(str(PROJECT))}\n"
        f"{shlex.join([sys.executable, '-u', *arguments])} >/run/share/output 2>&1\n"
        "echo $? >/run/share/status\n"
    )
    [image] = (KERNEL / "boot").glob("vmlinuz-*")
    command = [
        *("setpriv", "--pdeathsig", "KILL"),  # the guest never outlives the tests
        *shlex.split("qemu-system-x86_64 -accel tcg -smp 3 -m 1536 -display none -nic none -no-reboot"),
        *("-cpu", "Nehalem"),  # with `max`, acpi-cpufreq does not load
        *("-serial", f"file:{share / 'console'}", "-acpitable", f"file={folder / 'pstates.aml'}"),
        *("-kernel", image, "-initrd", folder / "initramfs"),
        # On a busy host the boot-time timer check fails for no fault of the guest.
        *("-append", f"console=ttyS0 quiet panic=-1 no_timer_check mitigations=off {_GUEST_FLAG}"),
        *("-virtfs", "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap"),
        *("-virtfs", f"local,path={share},mount_tag=share,security_model=none"),
    ]
    try:
        _run_tool(*command, stdin=subprocess.DEVNULL, timeout=timeout)
    except subprocess.TimeoutExpired:
        return None, f"no end after {timeout} s\n{_read_files(share, 'console', 'output')}"
    status = _read_files(share, "status")
    exit_status = int(status) if status else None
    return exit_status, _read_files(share, "console", "output")


def _read_files(folder, *names):
    return "".join((folder / name).read_text(errors="replace") for name in names if (folder / name).exists())
