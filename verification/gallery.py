"""The public name of `paper.gallery`: the paper's figures, recomputed."""

from linkfield.verification.paper.gallery import figures, macro, particles, theory

__all__ = ["figures", "macro", "particles", "theory"]
