"""Where batches of samples run: this process, several, or a cluster. It knows no grid."""
