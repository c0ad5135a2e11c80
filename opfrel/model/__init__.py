"""The frozen, checked description of a study that every other package works on."""
