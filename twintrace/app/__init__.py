"""The workbench: a local web page over the public names of twintrace. It computes nothing itself."""
