"""The particle filter: `rows` reads and edits particles, `island` filters some, and `pooling` joins the islands."""

from wearline.solvers.monte_carlo.particles.filter import ParticleFilter

__all__ = ["ParticleFilter"]
