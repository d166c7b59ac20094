"""What a run records beside its samples is kept."""

import pta_surrogate as ps
from tests.chains.runs import write_run


def test_noise_that_a_run_left_out_gives_a_warning(table, tmp_path):
    whole = write_run(tmp_path / "whole", table[:1500])
    lacking = write_run(tmp_path / "lacking", table[1500:])
    (lacking / "runtime_info.txt").write_text("Gibbs sampling\nNoise left out: dm_gp, chrom_gp\n")
    assert ps.read_chain(whole).warnings == ()
    for source in (lacking, [whole, lacking]):
        chain = ps.read_chain(source)
        assert chain.run.dropped_noise == ("dm_gp", "chrom_gp")
        (warning,) = chain.warnings
        assert "dm_gp, chrom_gp" in warning
