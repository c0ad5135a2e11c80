"""Cyber networks: topologies, what is in reach, and what follows when it is not."""
