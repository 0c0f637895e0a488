from otolith.cli.main import run

run()
