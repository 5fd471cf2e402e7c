from ._command.main import run

run()
