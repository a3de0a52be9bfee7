\ bdro export format 2
\ Plain form: the model as declared.
\ The maximum of this file is your optimum, in your units, constant included.
\ Columns (find them by name):
\   cases: your variable 'cases', scalar
\   spare: your variable 'spare', scalar
\   _minimum(scenario): minimum(6.0 * cases, demand)
\   gain(scenario): the uncertain part of the objective; cost is minus this
\ Rows:
\   constraint1: spare == 6.0 * cases
\   def_gain(scenario): what each scenario gains
\   def_minimum(scenario): defines minimum
\ In a name, s0 is the first scenario. Later indices change faster.
\ Notes:
\   Cone program
\   maximise: 5.0 * minimum(6.0 * cases, demand) + -(2.0 * spare)
\   subject to: spare == 6.0 * cases
\   0.0 <= cases
\   cases <= 9.0
\   decide: cases, integer
\   spare
\   uncertain: demand, within [0, inf]
\   method: Empirical()
\   scenarios: 1 x 8
Maximize
 obj: - 2 spare + 0.125 gain(s0) + 0.125 gain(s1)
   + 0.125 gain(s2) + 0.125 gain(s3) + 0.125 gain(s4)
   + 0.125 gain(s5) + 0.125 gain(s6) + 0.125 gain(s7)
Subject To
 constraint1: - 6 cases + spare = 0
 def_gain(s0): - 5 _minimum(s0) + gain(s0) = 0
 def_gain(s1): - 5 _minimum(s1) + gain(s1) = 0
 def_gain(s2): - 5 _minimum(s2) + gain(s2) = 0
 def_gain(s3): - 5 _minimum(s3) + gain(s3) = 0
 def_gain(s4): - 5 _minimum(s4) + gain(s4) = 0
 def_gain(s5): - 5 _minimum(s5) + gain(s5) = 0
 def_gain(s6): - 5 _minimum(s6) + gain(s6) = 0
 def_gain(s7): - 5 _minimum(s7) + gain(s7) = 0
 def_minimum(s0): - 6 cases + _minimum(s0) <= 0
 def_minimum(s1): - 6 cases + _minimum(s1) <= 0
 def_minimum(s2): - 6 cases + _minimum(s2) <= 0
 def_minimum(s3): - 6 cases + _minimum(s3) <= 0
 def_minimum(s4): - 6 cases + _minimum(s4) <= 0
 def_minimum(s5): - 6 cases + _minimum(s5) <= 0
 def_minimum(s6): - 6 cases + _minimum(s6) <= 0
 def_minimum(s7): - 6 cases + _minimum(s7) <= 0
Bounds
 0 <= cases <= 9
 spare free
 -inf <= _minimum(s0) <= 39
 -inf <= _minimum(s1) <= 35
 -inf <= _minimum(s2) <= 24
 -inf <= _minimum(s3) <= 22
 -inf <= _minimum(s4) <= 21
 -inf <= _minimum(s5) <= 39
 -inf <= _minimum(s6) <= 29
 -inf <= _minimum(s7) <= 33
 gain(s0) free
 gain(s1) free
 gain(s2) free
 gain(s3) free
 gain(s4) free
 gain(s5) free
 gain(s6) free
 gain(s7) free
General
 cases
End
