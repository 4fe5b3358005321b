"""Mateus, Silva and Vaz (2018): a consistent discrete version of a non-autonomous SIRVS model."""
