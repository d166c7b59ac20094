"""Output for people: summaries for the terminal, figures, the HTML report, and a paper's folder.

Nothing is imported here, so that the terminal's summaries do not wait for matplotlib.
"""
