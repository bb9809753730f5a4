<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>An invented cooling water system of three pump trains, of which one is enough. Times are in hours.</label>
  <define-fault-tree name="CoolingWater">
    <define-gate name="NoCooling">
      <or>
        <gate name="NoSignal"/>
        <gate name="NoPower"/>
        <basic-event name="IntakeBlocked"/>
        <and>
          <gate name="TrainA"/>
          <gate name="TrainB"/>
          <gate name="TrainC"/>
        </and>
      </or>
    </define-gate>
    <define-gate name="NoSignal">
      <and>
        <atleast min="2">
          <basic-event name="Sensor1"/>
          <basic-event name="Sensor2"/>
          <basic-event name="Sensor3"/>
        </atleast>
        <basic-event name="OperatorMisses"/>
      </and>
    </define-gate>
    <define-gate name="NoPower">
      <and><basic-event name="GridLost"/><basic-event name="DieselFails"/></and>
    </define-gate>
    <define-gate name="TrainA">
      <or><basic-event name="PumpA"/><basic-event name="ValveA"/></or>
    </define-gate>
    <define-gate name="TrainB">
      <or><basic-event name="PumpB"/><basic-event name="ValveB"/></or>
    </define-gate>
    <define-gate name="TrainC">
      <or><basic-event name="PumpC"/><basic-event name="ValveC"/><house-event name="TrainCInOverhaul"/></or>
    </define-gate>
    <define-CCF-group name="Pumps" model="beta-factor">
      <members>
        <basic-event name="PumpA"/>
        <basic-event name="PumpB"/>
        <basic-event name="PumpC"/>
      </members>
      <distribution>
        <exponential><parameter name="PumpRate"/><system-mission-time/></exponential>
      </distribution>
      <factor level="3"><float value="0.02"/></factor>
    </define-CCF-group>
  </define-fault-tree>
  <model-data>
    <define-parameter name="PumpRate" unit="hours-1">
      <lognormal-deviate><float value="1e-5"/><float value="3"/><float value="0.95"/></lognormal-deviate>
    </define-parameter>
    <define-parameter name="ValveLife" unit="hours"><float value="40000"/></define-parameter>
    <define-parameter name="ValveWorn">
      <Weibull><parameter name="ValveLife"/><float value="2.2"/><float value="0"/><system-mission-time/></Weibull>
    </define-parameter>
    <define-parameter name="SensorDead">
      <periodic-test><float value="2e-5"/><float value="2190"/><float value="2190"/><system-mission-time/></periodic-test>
    </define-parameter>
    <define-house-event name="TrainCInOverhaul"><constant value="false"/></define-house-event>
    <define-basic-event name="ValveA"><parameter name="ValveWorn"/></define-basic-event>
    <define-basic-event name="ValveB"><parameter name="ValveWorn"/></define-basic-event>
    <define-basic-event name="ValveC"><parameter name="ValveWorn"/></define-basic-event>
    <define-basic-event name="Sensor1"><parameter name="SensorDead"/></define-basic-event>
    <define-basic-event name="Sensor2"><parameter name="SensorDead"/></define-basic-event>
    <define-basic-event name="Sensor3"><parameter name="SensorDead"/></define-basic-event>
    <define-basic-event name="OperatorMisses">
      <label>The operator does not start the pumps by hand</label>
      <float value="0.05"/>
    </define-basic-event>
    <define-basic-event name="IntakeBlocked"><float value="2e-5"/></define-basic-event>
    <define-basic-event name="GridLost">
      <GLM><float value="0"/><float value="1e-4"/><float value="0.25"/><system-mission-time/></GLM>
    </define-basic-event>
    <define-basic-event name="DieselFails"><float value="0.03"/></define-basic-event>
  </model-data>
</opsa-mef>
