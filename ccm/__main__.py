from ccm.ui.cli import main

main()
