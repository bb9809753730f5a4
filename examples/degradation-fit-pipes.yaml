kind: degradation_fit
labels:
  title: Which pipe location thins to its minimum wall first?
  source: Simulated ultrasonic readings
  units: years, mm
time_unit: years
installed: 2008-01-01
threshold: 7
process: path
data:
  - {unit: L01, time: 2013-06-07, value: 12.34}
  - {unit: L01, time: 2021-06-24, value: 12.18}
  - {unit: L01, time: 2023-02-28, value: 11.74}
  - {unit: L02, time: 2012-12-15, value: 11.03}
  - {unit: L02, time: 2019-04-14, value: 9.74}
  - {unit: L02, time: 2024-08-24, value: 8.77}
  - {unit: L03, time: 2011-06-21, value: 11.93}
  - {unit: L03, time: 2012-10-09, value: 11.44}
  - {unit: L03, time: 2015-01-11, value: 10.99}
  - {unit: L04, time: 2018-09-28, value: 9.73}
  - {unit: L04, time: 2019-09-21, value: 9.70}
  - {unit: L04, time: 2023-03-21, value: 8.94}
  - {unit: L05, time: 2015-11-07, value: 10.65}
  - {unit: L05, time: 2020-05-23, value: 9.92}
  - {unit: L05, time: 2022-06-24, value: 9.76}
  - {unit: L06, time: 2012-08-11, value: 11.20}
  - {unit: L06, time: 2017-03-13, value: 10.50}
  - {unit: L06, time: 2018-03-07, value: 10.21}
  - {unit: L07, time: 2014-08-16, value: 11.60}
  - {unit: L07, time: 2019-08-10, value: 11.19}
  - {unit: L07, time: 2022-12-20, value: 10.77}
  - {unit: L08, time: 2013-11-09, value: 11.64}
  - {unit: L08, time: 2014-02-15, value: 11.94}
  - {unit: L08, time: 2022-04-18, value: 10.70}
  - {unit: L09, time: 2018-09-05, value: 9.50}
  - {unit: L09, time: 2019-05-15, value: 9.35}
  - {unit: L09, time: 2024-08-03, value: 8.06}
  - {unit: L10, time: 2011-06-25, value: 11.72}
  - {unit: L10, time: 2017-07-15, value: 10.95}
  - {unit: L10, time: 2023-10-10, value: 10.04}
