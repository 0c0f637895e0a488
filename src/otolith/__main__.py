from otolith.cli.main import main

main()
