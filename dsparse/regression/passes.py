"""A pass over the whole matrix: every block is scanned where it lives, and the findings merged."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsparse.data.fingerprint import MODULUS
from dsparse.data.resident import ResidentMatrix
from dsparse.penalties.sparse_group import DualNorm
from dsparse.regression.penalty_weights import PenaltyWeights
from dsparse.regression.scan import Finding, Probe, Ranking, Request, Scanner, measure


@dataclass(frozen=True)
class Verdict:
    """What the whole matrix shows for one probe."""

    measures: list[DualNorm]
    ranking: Ranking


class Passes:
    """``fold_weights`` has a row of weights for each fold if columns are to be standardised."""

    def __init__(
        self,
        resident: ResidentMatrix,
        weights: PenaltyWeights,
        fold_weights: np.ndarray | None,
        *,
        fingerprint: bool,
    ) -> None:
        self._resident, self._weights, runtime = resident, weights, resident.runtime
        edges = resident.edges.tolist()
        scanners = [Scanner(weights, *span) for span in zip(edges[:-1], edges[1:], strict=True)]
        self._scanners = [runtime.share(each, 0, home=home) for home, each in enumerate(scanners)]
        self._fold_weights = None
        if fold_weights is not None:
            self._fold_weights = runtime.share(fold_weights, fold_weights.nbytes)
        self._wants_fingerprint = fingerprint
        self.n_straddling = sum(len(scanner.straddling) for scanner in scanners)
        self.count = 0
        self.fingerprint = ""

    def run(self, vectors: np.ndarray, probes: Sequence[Probe]) -> list[Verdict]:
        runtime, is_first = self._resident.runtime, self.count == 0
        request = Request(vectors, probes, is_first, is_first and self._wants_fingerprint)
        shared = runtime.share(request, vectors.nbytes)
        pairs = zip(self._scanners, self._resident.blocks, strict=True)
        reports = runtime.run(Scanner.scan, [(*pair, shared, self._fold_weights) for pair in pairs])
        self.count += 1
        if request.fingerprint:
            self.fingerprint = f"{sum(term for _, term in reports) % MODULUS:016x}"
        return [
            self._merge(probe, [findings[k] for findings, _ in reports])
            for k, probe in enumerate(probes)
        ]

    def _merge(self, probe: Probe, findings: Sequence[Finding]) -> Verdict:
        measures, ranking = self._straddling_groups(probe, findings)
        stacked = np.stack([measures, *(finding.measures for finding in findings)])
        totals = np.column_stack([stacked[:, :, 0].max(axis=0), stacked[:, :, 1:].sum(axis=0)])
        ranking = Ranking.join([ranking, *(finding.ranking for finding in findings)])
        return Verdict(
            [DualNorm(*row) for row in totals.tolist()], ranking.best(probe.support + probe.quota)
        )

    def _straddling_groups(
        self, probe: Probe, findings: Sequence[Finding]
    ) -> tuple[np.ndarray, Ranking]:
        survivors = Ranking.join([finding.straddling for finding in findings])
        order = np.argsort(self._weights.codes[survivors.columns], kind="stable")
        survivors = survivors[order]
        pulls = np.hstack([finding.straddling_pulls for finding in findings])[:, order]
        penalty = self._weights.penalty(survivors.columns, probe.l1_ratio)
        measures, levels = measure(penalty, pulls, probe)
        return measures, Ranking(survivors.columns, levels, survivors.sizes)
