from snm_hpc.cli import main

raise SystemExit(main())
