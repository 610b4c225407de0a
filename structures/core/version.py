"""The version of twintrace, which is recorded in results."""

VERSION = "0.2.0"
