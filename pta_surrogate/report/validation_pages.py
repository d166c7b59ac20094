"""The reports of ``validate`` and of ``run_study``."""

from pta_surrogate.report.figures import (
    plot_calibration,
    plot_correlations,
    plot_marginals,
    plot_recovery,
    plot_roc,
)
from pta_surrogate.report.layout import CaptionedFigure, Page
from pta_surrogate.validation import SimulationStudy, Validation
from pta_surrogate.validation.study.design import MAX_SNR, MIN_SNR


def validation_page(validation: Validation) -> Page:
    """Return the report of one surrogate's checks."""
    main_table, *detail_tables = validation.tables()
    record = validation.surrogate
    marginals = CaptionedFigure(
        file_stem="marginals",
        caption="The chain's samples and the surrogate's draws in each bin, with the chain's "
        "effective sample size.",
        figure=plot_marginals(validation),
    )
    correlations = CaptionedFigure(
        file_stem="correlations",
        caption="Left: the chain's rank correlations between bins. Right: the surrogate's minus "
        "the chain's, on the same scale.",
        figure=plot_correlations(validation),
    )
    return Page(
        title="Does the surrogate match its chain?",
        answer=validation.verdict,
        data_summary=validation.description,
        main_table=main_table,
        table_guide="Gradient-boosted trees are trained to tell the chain's samples from another "
        "set, and are tested on contiguous blocks that they were not trained on. An accuracy of "
        "0.5 means that the two sets cannot be told apart.",
        warnings=validation.notes,
        figures=[marginals, correlations],
        detail_tables=detail_tables,
        python_call=f"ps.validate(likelihood, seed={validation.seed})",
        settings={
            "Fitted to": record.chain.source_of("source") or "samples in memory",
            "Tested on": validation.chain.source_of("source") or "samples in memory",
            "Seeds": f"{record.seed} for the fit, {validation.seed} for the checks",
        },
        provenance=validation.provenance,
    )


def study_page(study: SimulationStudy) -> Page:
    """Return the report of an injection-and-recovery study."""
    main_table, *detail_tables = study.tables()
    design = study.design
    settings = {
        f"Signals of {name} drawn from": injected["name"]
        for name, injected in zip(study.names, design["injected"], strict=True)
    }
    settings["Pulsars"] = ", ".join(design["pulsars"])
    settings["Seed"] = str(design["seed"])
    arguments = (
        f"folder, realisations, models={study.names!r}, orf={study.orf!r}, seed={design['seed']}"
    )
    return Page(
        title="Injection and recovery",
        answer=study.answer,
        data_summary=study.description,
        main_table=main_table,
        table_guide="Each column is one way to extend the surrogate outside its chain's samples. "
        "An AUC of 1 means that the Bayes factor separates the two models' injections perfectly. "
        "Each realisation has a Hellings-Downs signal with an optimal-statistic S/N from "
        f"{MIN_SNR:g} to {MAX_SNR:g}.",
        warnings=study.notes,
        figures=_study_figures(study),
        detail_tables=detail_tables,
        python_call=f"ps.run_study({arguments})",
        settings=settings,
        provenance=study.provenance,
        user_names=study.names,
    )


def _study_figures(study: SimulationStudy) -> list[CaptionedFigure]:
    recovery = CaptionedFigure(
        file_stem="bayes_factors",
        caption="Top: each surrogate's Bayes factors against the exact ones. Bottom: the "
        "residuals, with the surrogate's stated errors.",
        figure=plot_recovery(study),
    )
    roc = CaptionedFigure(
        file_stem="roc",
        caption="The ROC curves: how well a threshold on the Bayes factor tells which model was "
        "injected.",
        figure=plot_roc(study),
    )
    calibration = CaptionedFigure(
        file_stem="pp_difference",
        caption="Each surrogate's P-P curve minus that of the exact posteriors. The difference "
        "between two sets of uniform draws would stay inside the bands, at every quantile at once, "
        "68%, 95% and 99.7% of the time. The bands are too narrow where the injected values' "
        "quantiles cluster, as they do if the injected noise is not drawn from its prior.",
        figure=plot_calibration(study),
    )
    return [recovery, roc, calibration]
