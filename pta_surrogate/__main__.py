from pta_surrogate.cli import main

main()
