"""The version, in a file that setup.py can read without importing the package."""

VERSION = "0.2.0"
