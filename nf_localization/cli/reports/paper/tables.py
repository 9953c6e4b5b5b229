"""The figures of the paper's evaluation, in tables."""

import numpy as np

from nf_localization.cli.reports.paper.evaluation import Accuracy, Evaluation, Outcome
from nf_localization.cli.reports.tables import share_text, table_text
from nf_localization.cli.reports.units import length_text


def evaluation_text(evaluation: Evaluation) -> str:
    tables = _budgets, _bounds, _algorithms, _radiating
    return "\n\n".join(table(evaluation) for table in tables)


def _budgets(evaluation: Evaluation) -> str:
    return table_text(
        ["Link budget", "Signal at 1 m", "Noise", "SNR", "Median PEB"],
        *(
            [
                name,
                f"{budget.signal_dbm:.1f} dBm",
                f"{budget.noise_dbm:.1f} dBm",
                f"{budget.signal_dbm - budget.noise_dbm:.1f} dB",
                length_text(budget.median_bound),
            ]
            for name, budget in evaluation.budgets.items()
        ),
    )


def _bounds(evaluation: Evaluation) -> str:
    position, orientation = evaluation.position, evaluation.orientation
    azimuth, polar = (np.degrees(evaluation.spherical_errors) < 1).T
    return table_text(
        ["Bounds", "Here", "Paper"],
        ["PEB under 10 cm", share_text(position.bound < 0.1), "almost all"],
        ["ML over the bound, position", _ml_over_bound(position), "a match"],
        ["ML over the bound, orientation", _ml_over_bound(orientation), "a match"],
        ["Bound over naive bound, position", _bound_over_naive(position), "about 2"],
        ["Bound over naive bound, orientation", _bound_over_naive(orientation), "over 3"],
        ["ML's azimuth within 1 deg", share_text(azimuth), "about 91%"],
        ["ML's polar angle within 1 deg", share_text(polar), "about 91%"],
    )


def _ml_over_bound(accuracy: Accuracy) -> str:
    return f"{np.median(accuracy.ml) / np.median(accuracy.bound):.2f}"


def _bound_over_naive(accuracy: Accuracy) -> str:
    return f"{np.median(accuracy.bound) / np.median(accuracy.naive_bound):.2f}"


def _algorithms(evaluation: Evaluation) -> str:
    return table_text(
        [
            "Algorithm",
            "Starts",
            "Optimum",
            "In 10 cm",
            "In 50 cm",
            "Median error",
            "Steps: 50%, 98%",
        ],
        *(
            [name, str(starts or ""), *_figures(outcome)]
            for (name, starts), outcome in evaluation.outcomes.items()
        ),
    )


def _figures(outcome: Outcome) -> list[str]:
    return [
        share_text(outcome.optimal, 2),
        share_text(outcome.errors < 0.1),
        share_text(outcome.errors < 0.5),
        length_text(float(np.nanmedian(outcome.errors))),
        "{:.0f}, {:.0f}".format(*np.percentile(outcome.iterations, [50, 98])),
    ]


def _radiating(evaluation: Evaluation) -> str:
    return table_text(
        ["At 13.56 MHz", "radiation", "Median PEB", "Median error", "In 10 cm", "ok"],
        *(
            [
                kind,
                str(is_declared).lower(),
                length_text(float(np.median(result.bounds))),
                length_text(float(np.nanmedian(result.errors))),
                share_text(result.errors < 0.1),
                share_text(result.ok),
            ]
            for (kind, is_declared), result in evaluation.radiating.items()
        ),
    )
