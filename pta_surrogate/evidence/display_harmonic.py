"""How the learned harmonic mean is shown beside nested sampling."""

from typing import TYPE_CHECKING

from pta_surrogate._util.display import Table

if TYPE_CHECKING:
    from pta_surrogate.evidence.comparison import Comparison


def blocks(comparison: "Comparison") -> list[Table | str]:
    factors = [factor for factor in comparison.bayes_factors if factor.method == "harmonic"]
    if not factors:
        return []
    rows = [
        [
            factor.numerator,
            comparison.bayes_factor(factor.numerator, factor.denominator).with_error(),
            factor.with_error(),
            f"{factor.tension:.1f} σ",
            "yes" if factor.trusted else "NO",
        ]
        for factor in factors
    ]
    title = (
        f"The surrogate and your runs' harmonic means: log10 BF against {factors[0].denominator}"
    )
    return [
        Table(title, ["model", "nested", "harmonic", "tension", "trusted"], rows),
        *(
            f"Not trusted: {factor.numerator}, by the harmonic mean. {' '.join(factor.warnings)}"
            for factor in factors
            if not factor.trusted
        ),
    ]
