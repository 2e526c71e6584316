from dlnc_exact._cli.main import main

main()
