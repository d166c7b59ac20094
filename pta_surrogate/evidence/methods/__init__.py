"""The methods that give Bayes factors beside nested sampling."""
