"""How soon a day is solved: ours beside the plain model in HiGHS, and beside Egret."""
