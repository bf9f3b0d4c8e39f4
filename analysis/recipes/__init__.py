"""One recipe per paradigm: a module or package of the paradigm's name that defines `RECIPE`."""
