"""Makes entry points visible as an installed package's are, without pip."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "virtual-cmm"


def install(folder, package, version, simulators):
    info = folder / f"{package.replace('-', '_')}-{version}.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: {version}\n")
    lines = [f"{name} = {target}" for name, target in simulators.items()]
    (info / "entry_points.txt").write_text("\n".join(["[virtumet.simulators]", *lines]))
    return info
