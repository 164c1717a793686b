from cellrack.main import main

main()
