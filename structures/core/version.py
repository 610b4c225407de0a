"""The version of twintrace, which is recorded in results."""

VERSION = "0.1.0"
