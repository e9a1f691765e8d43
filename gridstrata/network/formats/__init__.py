"""Cases from other tools, turned into MATPOWER's tables."""
