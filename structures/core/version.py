"""The version of twintrace, which results carry."""

VERSION = "0.1.0"
