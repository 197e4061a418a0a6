"""PROGRAM N SEED SECONDS ANSWER: rule programs in CLIPS.

They have templates, the most specific pattern first, and tests inside patterns. The time leaves
out asserting the first facts, and so the matching that CLIPS does then; but the sieve does all its
matching then, and so counts it.
"""

import sys
import time

import clips

from benchmarks.peers.answer import write_answer

PROGRAMS = {
    "primes": """
(defrule sieve
  (number ?a)
  ?multiple <- (number ?b&:(and (> ?b ?a) (= 0 (mod ?b ?a))))
  => (retract ?multiple))
(deffunction start (?n) (loop-for-count (?i 2 ?n) (assert (number ?i))))
(deffunction answer () (length$ (get-fact-list)))
""",
    # CLIPS keeps no fact twice, which is quicker than a `not` pattern.
    "closure": """
(deftemplate edge (slot from) (slot to))
(deftemplate reaches (slot from) (slot to))
(defrule direct (edge (from ?a) (to ?b)) => (assert (reaches (from ?a) (to ?b))))
(defrule onward (edge (from ?b) (to ?c)) (reaches (from ?a) (to ?b))
  => (assert (reaches (from ?a) (to ?c))))
(deffunction start (?n) (loop-for-count (?i 2 ?n) (assert (edge (from (- ?i 1)) (to ?i)))))
(deffunction answer () (length$ (find-all-facts ((?f reaches)) TRUE)))
""",
    # Salience cannot read a match, so a clock takes the offers in order, as in Dial's method.
    "distances": """
(deftemplate road (slot from) (slot to) (slot length))
(deftemplate offer (slot place) (slot far))
(deftemplate settled (slot place) (slot far))
(deftemplate clock (slot now))
(defglobal ?*last* = 0 ?*total* = 0)
(defrule settle (clock (now ?t)) (offer (far ?t) (place ?p)) (not (settled (place ?p)))
  => (bind ?*total* (+ ?*total* ?t)) (assert (settled (place ?p) (far ?t))))
(defrule relax (settled (place ?a) (far ?t)) (road (from ?a) (to ?b) (length ?l))
  (not (settled (place ?b)))
  => (bind ?*last* (max ?*last* (+ ?t ?l))) (assert (offer (place ?b) (far (+ ?t ?l)))))
(defrule tick (declare (salience -1)) ?c <- (clock (now ?t))
  => (if (< ?t ?*last*) then (modify ?c (now (+ ?t 1)))))
(deffunction join (?a ?b ?l)
  (assert (road (from ?a) (to ?b) (length ?l)) (road (from ?b) (to ?a) (length ?l))))
(deffunction start (?side)
  (loop-for-count (?i 0 (- (* ?side ?side) 1))
    (if (<> 0 (mod (+ ?i 1) ?side)) then (join ?i (+ ?i 1) (+ 1 (mod (* ?i 7919) 97))))
    (if (< (+ ?i ?side) (* ?side ?side)) then (join ?i (+ ?i ?side) (+ 1 (mod (* ?i 104729) 89)))))
  (assert (offer (place 0) (far 0)) (clock (now 0))))
(deffunction answer () ?*total*)
""",
    "orders": """
(deftemplate product (slot number) (slot stock))
(deftemplate customer (slot number))
(deftemplate order (slot rank) (slot customer) (slot product) (slot amount) (slot stage))
(deftemplate apology (slot customer))
(defrule ship (declare (salience 2))
  ?p <- (product (number ?n) (stock ?s))
  ?o <- (order (stage open) (product ?n) (rank ?r) (amount ?a&:(<= ?a ?s)))
  (not (order (stage open) (product ?n) (rank ?q&:(> ?q ?r)) (amount ?b&:(<= ?b ?s))))
  => (modify ?o (stage shipped)) (modify ?p (stock (- ?s ?a))))
(defrule give-up (declare (salience 1)) ?o <- (order (stage open)) => (modify ?o (stage short)))
(defrule apologise (customer (number ?c)) (not (order (stage shipped) (customer ?c)))
  => (assert (apology (customer ?c))))
(deffunction start (?n)
  (loop-for-count (?i 0 (- (div ?n 3) 1)) (assert (customer (number ?i))))
  (loop-for-count (?i 0 (- ?n 1))
    (bind ?a (+ 1 (mod (* ?i ?i) 19)))
    (assert (order (rank (+ (* ?a ?n) ?i)) (customer (mod (* ?i 7) (div ?n 3)))
      (product (mod (* ?i 13) (div ?n 10))) (amount ?a) (stage open))))
  (loop-for-count (?i 0 (- (div ?n 10) 1)) (assert (product (number ?i) (stock 60)))))
(deffunction answer () (length$ (find-all-facts ((?f apology)) TRUE)))
""",
    "cousins": """
(deftemplate parent (slot from) (slot to))
(deftemplate cousins (slot from) (slot to))
(defrule siblings (parent (from ?p) (to ?a)) (parent (from ?p) (to ?b&~?a))
  => (assert (cousins (from ?a) (to ?b))))
(defrule onward
  (cousins (from ?p) (to ?q)) (parent (from ?p) (to ?a)) (parent (from ?q) (to ?b))
  => (assert (cousins (from ?a) (to ?b))))
(deffunction start (?n) (loop-for-count (?i 2 ?n) (assert (parent (from (div ?i 2)) (to ?i)))))
(deffunction answer () (length$ (find-all-facts ((?f cousins)) TRUE)))
""",
}

name, environment = sys.argv[1], clips.Environment()
for construct in PROGRAMS[name].split("\n(")[1:]:
    environment.build(f"({construct}")
began = time.perf_counter()
environment.eval(f"(start {int(sys.argv[2])})")
began = began if name == "primes" else time.perf_counter()
environment.run()
seconds = time.perf_counter() - began
write_answer({}, seconds, check=environment.eval("(answer)"))
