* bdro export format 2
* Plain form: the model as declared.
* You maximise, and this file minimises MINUS your objective. Your optimum is
*     minus the minimum of this file, in your units, constant included.
* Columns, counted from 0, with an array's entries in row-major order:
*   0: cases: your variable 'cases', scalar
*   1: spare: your variable 'spare', scalar
*   2 to 9: _minimum(scenario): minimum(6.0 * cases, demand)
*   10 to 17: gain(scenario): the uncertain part of the objective; cost is minus
*     this
* Rows:
*   constraint1: spare == 6.0 * cases
*   def_gain(scenario): what each scenario gains
*   def_minimum(scenario): defines minimum
* In a name, s0 is the first scenario. Later indices change faster.
* Notes:
*   Cone program
*   maximise: 5.0 * minimum(6.0 * cases, demand) + -(2.0 * spare)
*   subject to: spare == 6.0 * cases
*   0.0 <= cases
*   cases <= 9.0
*   decide: cases, integer
*   spare
*   uncertain: demand, within [0, inf]
*   method: Empirical()
*   scenarios: 1 x 8
NAME bdro FREE
ROWS
 N  minus_obj
 E  constraint1
 E  def_gain(s0)
 E  def_gain(s1)
 E  def_gain(s2)
 E  def_gain(s3)
 E  def_gain(s4)
 E  def_gain(s5)
 E  def_gain(s6)
 E  def_gain(s7)
 L  def_minimum(s0)
 L  def_minimum(s1)
 L  def_minimum(s2)
 L  def_minimum(s3)
 L  def_minimum(s4)
 L  def_minimum(s5)
 L  def_minimum(s6)
 L  def_minimum(s7)
COLUMNS
 MARKER 'MARKER' 'INTORG'
 cases constraint1 -6
 cases def_minimum(s0) -6
 cases def_minimum(s1) -6
 cases def_minimum(s2) -6
 cases def_minimum(s3) -6
 cases def_minimum(s4) -6
 cases def_minimum(s5) -6
 cases def_minimum(s6) -6
 cases def_minimum(s7) -6
 MARKER 'MARKER' 'INTEND'
 spare minus_obj 2
 spare constraint1 1
 _minimum(s0) def_gain(s0) -5
 _minimum(s0) def_minimum(s0) 1
 _minimum(s1) def_gain(s1) -5
 _minimum(s1) def_minimum(s1) 1
 _minimum(s2) def_gain(s2) -5
 _minimum(s2) def_minimum(s2) 1
 _minimum(s3) def_gain(s3) -5
 _minimum(s3) def_minimum(s3) 1
 _minimum(s4) def_gain(s4) -5
 _minimum(s4) def_minimum(s4) 1
 _minimum(s5) def_gain(s5) -5
 _minimum(s5) def_minimum(s5) 1
 _minimum(s6) def_gain(s6) -5
 _minimum(s6) def_minimum(s6) 1
 _minimum(s7) def_gain(s7) -5
 _minimum(s7) def_minimum(s7) 1
 gain(s0) minus_obj -0.125
 gain(s0) def_gain(s0) 1
 gain(s1) minus_obj -0.125
 gain(s1) def_gain(s1) 1
 gain(s2) minus_obj -0.125
 gain(s2) def_gain(s2) 1
 gain(s3) minus_obj -0.125
 gain(s3) def_gain(s3) 1
 gain(s4) minus_obj -0.125
 gain(s4) def_gain(s4) 1
 gain(s5) minus_obj -0.125
 gain(s5) def_gain(s5) 1
 gain(s6) minus_obj -0.125
 gain(s6) def_gain(s6) 1
 gain(s7) minus_obj -0.125
 gain(s7) def_gain(s7) 1
RHS
BOUNDS
 FR BND spare
 FR BND gain(s0)
 FR BND gain(s1)
 FR BND gain(s2)
 FR BND gain(s3)
 FR BND gain(s4)
 FR BND gain(s5)
 FR BND gain(s6)
 FR BND gain(s7)
 MI BND _minimum(s0)
 MI BND _minimum(s1)
 MI BND _minimum(s2)
 MI BND _minimum(s3)
 MI BND _minimum(s4)
 MI BND _minimum(s5)
 MI BND _minimum(s6)
 MI BND _minimum(s7)
 LO BND cases 0
 UP BND cases 9
 UP BND _minimum(s0) 39
 UP BND _minimum(s1) 35
 UP BND _minimum(s2) 24
 UP BND _minimum(s3) 22
 UP BND _minimum(s4) 21
 UP BND _minimum(s5) 39
 UP BND _minimum(s6) 29
 UP BND _minimum(s7) 33
ENDATA
