"""Cases with exact answers: finding them, reading them, and keeping what was worked out on them."""

import hashlib
import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

import pta_surrogate as ps
from pta_surrogate._util.files import write_atomically
from pta_surrogate.surrogate.calibration import Calibration

Arrays = dict[str, np.ndarray]

WIDENING_POWER = 0.5  # points are chosen under this power of L, so that they serve similar ones too


@dataclass(frozen=True)
class Case:
    """A chain, and the exact answers that it should give.

    Attributes:
        name: for tables.
        chain_path: the chain's file or folder.
        folder: holds answers.json, and perhaps exact points; see simulate_cases.py.
        bins: those of the answers, if the chain has more.
    """

    name: str
    chain_path: Path
    folder: Path
    bins: int | None = None

    @classmethod
    def in_folder(cls, folder: Path, name: str | None = None) -> "Case":
        """Return the case whose chain lies beside its answers."""
        bins = json.loads((folder / "answers.json").read_text()).get("bins")
        return cls(name or folder.name, folder / "chain.core", folder, bins)

    @property
    def answers(self) -> dict[str, dict[str, Any]]:
        """Each model's exact ``ln_z`` and posterior moments, with ``powerlaw`` first."""
        models = json.loads((self.folder / "answers.json").read_text())["models"]
        return {name: models[name] for name in sorted(models, key=lambda name: name != "powerlaw")}

    def read_chain(self) -> ps.FreeSpectrumChain:
        return ps.read_chain(self.chain_path, bins=self.bins)

    def read_points(self, file: str) -> Arrays:
        with np.load(self.folder / file) as points:
            return dict(points)


def find_cases(root: Path) -> list[Case]:
    """Return every case under a folder, at any depth.

    A chain with no answers of its own, in a folder such as ``hd30``, has more bins than the chain
    in ``hd`` beside it. It is read with that one's bins, and should give that one's answers.
    """
    cases = []
    for chain_path in sorted(root.rglob("chain.core")):
        folder = chain_path.parent
        name = folder.relative_to(root).as_posix().removeprefix("cases/")
        sibling = folder.with_name(folder.name.rstrip("0123456789") or folder.name)
        if (folder / "answers.json").exists():
            cases.append(Case.in_folder(folder, name))
        elif (sibling / "answers.json").exists():
            cases.append(Case(name, chain_path, sibling, Case.in_folder(sibling).read_chain().bins))
    return cases


def kept_result(
    work: Callable[[Case, Calibration], Arrays], case: Case, calibration: Calibration
) -> Arrays:
    """Return ``work(case, calibration)``, and keep it in the case's folder ``fits``.

    So a stopped run goes on where it was. After a change to the code, delete those folders.
    """
    digest = hashlib.sha256(json.dumps(calibration.to_dict()).encode()).hexdigest()
    path = case.folder / "fits" / f"{work.__name__}-{digest[:12]}.npz"
    if not path.exists():
        buffer = io.BytesIO()
        np.savez(buffer, **work(case, calibration))
        path.parent.mkdir(exist_ok=True)
        write_atomically(path, buffer.getvalue())
    with np.load(path) as arrays:
        return dict(arrays)


def thin_quadrature(
    ln_volume: np.ndarray, ln_l: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of a few points, and ln of volumes that give the same evidence."""
    chance = softmax(ln_volume + WIDENING_POWER * ln_l)
    chosen = np.searchsorted(np.cumsum(chance), (np.arange(count) + 0.5) / count)
    ln_shares = -WIDENING_POWER * ln_l[chosen]
    return chosen, ln_shares + logsumexp(ln_volume + ln_l) - logsumexp(ln_shares + ln_l[chosen])


def stack(results: list[Arrays]) -> Arrays:
    """Return the results of many cases, each array with a first axis of cases."""
    return {key: np.array([result[key] for result in results]) for key in results[0]}
