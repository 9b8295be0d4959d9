"""The wording of every warning and error, in one module for each part of the project.

`services.messages.templates` explains how an entry is written, and `services.messages.codes` lists the codes.
"""
