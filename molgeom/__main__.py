from molgeom.cli.app import main

main()
