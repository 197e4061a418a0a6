"""N SEED SECONDS ANSWER: the sieve as one CLIPS rule. Matching happens as facts are asserted."""

import sys
import time

import clips

from benchmarks.peers.answer import write_answer

environment = clips.Environment()
environment.build("""
    (defrule sieve
      (number ?a)
      ?multiple <- (number ?b&:(and (> ?b ?a) (= 0 (mod ?b ?a))))
      => (retract ?multiple))""")
began = time.perf_counter()
environment.eval(f"(loop-for-count (?n 2 {int(sys.argv[1])}) (assert (number ?n)))")
environment.run()
seconds = time.perf_counter() - began
write_answer({"Number": [{"value": fact[0]} for fact in environment.facts()]}, seconds)
