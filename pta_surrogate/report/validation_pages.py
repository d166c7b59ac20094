"""The reports of ``validate`` and of ``study``."""

from pta_surrogate.report.figures import (
    plot_calibration,
    plot_correlations,
    plot_marginals,
    plot_recovery,
    plot_roc,
)
from pta_surrogate.report.layout import Illustration, Page
from pta_surrogate.validation import SimulationStudy, Validation
from pta_surrogate.validation.design import SNR


def validation_page(validation: Validation) -> Page:
    table, *details = validation.tables()
    record = validation.surrogate
    return Page(
        title="Does the surrogate match its chain?",
        answer=validation.verdict,
        data=validation.description,
        table=table,
        key="Gradient-boosted trees are trained to tell the chain from another set, and tested on "
        "contiguous blocks that they never saw. At 0.5 they can only guess.",
        warnings=validation.notes,
        figures=[
            Illustration(
                "marginals",
                "Each bin's samples and their effective number, under the surrogate's draws.",
                plot_marginals(validation),
            ),
            Illustration(
                "correlations",
                "The rank correlations between bins, and what the surrogate has wrong of them.",
                plot_correlations(validation),
            ),
        ],
        details=details,
        call=f"ps.validate(likelihood, seed={validation.seed})",
        settings=[
            ("Fitted to", record.chain.provenance.get("source", "in memory")),
            ("Tested on", validation.chain.provenance.get("source", "in memory")),
            ("Seeds", f"{record.seed} for the fit, {validation.seed} for the checks"),
        ],
        provenance=validation.provenance,
    )


def study_page(study: SimulationStudy) -> Page:
    table, *details = study.tables()
    design = study.design
    return Page(
        title="Injection and recovery",
        answer=study.answer,
        data=study.description,
        table=table,
        key="A miss is the surrogate's log10 Bayes factor less the exact one. Each realisation has "
        f"a Hellings-Downs signal at an optimal-statistic S/N from {SNR[0]:g} to {SNR[1]:g}.",
        warnings=study.notes,
        figures=[
            Illustration(
                "bayes_factors",
                "Each surrogate's Bayes factors against the exact ones, with their stated errors.",
                plot_recovery(study),
            ),
            Illustration("roc", "The ROC of the Bayes factor.", plot_roc(study)),
            Illustration(
                "pp_difference",
                "P-P differences. Two sets of uniform draws would stay inside a band at every "
                "quantile at once, 68%, 95% and 99.7% of the time. The bands are too narrow "
                "wherever the injections crowd, as they do when the injected noise is unlike its "
                "prior.",
                plot_calibration(study),
            ),
        ],
        details=details,
        call=f"ps.run_study(folder, realisations, models={study.names!r}, seed={design['seed']})",
        settings=[
            *(
                (f"Injected as {name}", model["name"])
                for name, model in zip(study.names, design["injected"], strict=True)
            ),
            ("Pulsars", ", ".join(design["pulsars"])),
            ("Seed", str(design["seed"])),
        ],
        provenance=study.provenance,
    )
