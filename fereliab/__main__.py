from fereliab.cli import main

main()
