"""Every figure of Gu, Ma, Forcellini and Liu (arXiv:2208.04100): ``python -m reproduction``."""
