"""The particle filter: `rows` reads and edits particles, `island` filters some, and `pooling` joins the islands."""

from wearline.analyses.remaining_life.particles.filter import ParticleFilter

__all__ = ["ParticleFilter"]
