"""Run the notebooks, and store them with their outputs: `python -m notebooks.execute [FILE]...`."""

import base64
import io
import os
import sys
import tempfile
from pathlib import Path

import nbformat
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbformat import NotebookNode
from PIL import Image

FOLDER = Path(__file__).parent
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
# Nothing here tells one machine from another.
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}
# A plot looks the same in this many colours, at a third of the size.
COLOURS = 256


def read(path: Path) -> NotebookNode:
    return nbformat.read(path, as_version=4)


def execute(notebook: NotebookNode) -> None:
    """Run every cell in a new kernel, in an empty folder. The first error is raised."""
    with tempfile.TemporaryDirectory() as folder:
        # Socket files in a private folder, where the default would open TCP ports.
        local = {"transport": "ipc", "ip": f"{folder}/kernel"} if os.name == "posix" else {}
        client = NotebookClient(
            notebook, km=AsyncKernelManager(**local), record_timing=False, coalesce_streams=True
        )
        # The caller's choice of window or backend is not the notebook's.
        env = {k: v for k, v in os.environ.items() if k not in ("MPLBACKEND", "GRAMIAN_BACKEND")}
        client.execute(cwd=folder, env=env | {"IPYTHONDIR": folder}, cleanup_kc=True)


def outputs(notebook: NotebookNode) -> list[NotebookNode]:
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def store(path: Path) -> None:
    notebook = read(path)
    execute(notebook)
    notebook.metadata = METADATA
    for output in outputs(notebook):
        if "image/png" in output.get("data", {}):
            output.data["image/png"] = _with_a_palette(output.data["image/png"])
    nbformat.write(notebook, path)


def _with_a_palette(encoded: str) -> str:
    picture = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB")
    smaller = io.BytesIO()
    picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(smaller, "png", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or NOTEBOOKS):
        store(path)
        print(f"Stored {path.name}")
