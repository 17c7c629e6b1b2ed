<?xml version="1.0" encoding="UTF-8"?>
<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">
  <Configuration ConfigScope="Update">
    <NonEmergencyLocationInformation>
      <ServingEcgi/>
      <NeighbouringEcgi/>
      <MbmsSaId/>
      <MbsfnArea/>
      <GeographicalCoordinate/>
      <minimumIntervalLength>25</minimumIntervalLength>
    </NonEmergencyLocationInformation>
    <EmergencyLocationInformation>
      <minimumIntervalLength>5</minimumIntervalLength>
    </EmergencyLocationInformation>
    <TriggeringCriteria>
      <CellChange>
        <AnyCellChange TriggerId="cell"/>
        <EnterSpecificCell TriggerId="cell-in">0010010000000000000000000000000001</EnterSpecificCell>
        <ExitSpecificCell TriggerId="cell-out">0010010000000000000000000000000010</ExitSpecificCell>
      </CellChange>
      <TrackingAreaChange>
        <AnyTrackingAreaChange TriggerId="ta"/>
        <EnterSpecificTrackingArea TriggerId="ta-in">0010010000000000000001</EnterSpecificTrackingArea>
        <ExitSpecificTrackingArea TriggerId="ta-out">0010010000000000000010</ExitSpecificTrackingArea>
      </TrackingAreaChange>
      <PlmnChange>
        <AnyPlmnChange TriggerId="plmn"/>
        <EnterSpecificPlmn TriggerId="plmn-in">001001</EnterSpecificPlmn>
        <ExitSpecificPlmn TriggerId="plmn-out">001002</ExitSpecificPlmn>
      </PlmnChange>
      <MbmsSaChange>
        <AnyMbmsSaChange TriggerId="sa"/>
        <EnterSpecificMbmsSa TriggerId="sa-in">65535</EnterSpecificMbmsSa>
        <ExitSpecificMbmsSa TriggerId="sa-out">0</ExitSpecificMbmsSa>
      </MbmsSaChange>
      <MbsfnAreaChange>
        <EnterSpecificMbsfnArea TriggerId="mbsfn-in">255</EnterSpecificMbsfnArea>
        <ExitSpecificMbsfnArea TriggerId="mbsfn-out">0</ExitSpecificMbsfnArea>
      </MbsfnAreaChange>
      <PeriodicReport TriggerId="period">15</PeriodicReport>
      <TravelledDistance TriggerId="distance">100</TravelledDistance>
      <McpttSignallingEvent>
        <InitialLogOn TriggerId="log-on"/>
        <GroupCallNonEmergency TriggerId="group"/>
        <PrivateCallNonEmergency TriggerId="private"/>
        <LocationConfigurationReceived TriggerId="configured"/>
        <anyExt>
          <FunctionalAliasActivation TriggerId="alias-on"/>
          <FunctionalAliasDeactivation TriggerId="alias-off"/>
        </anyExt>
      </McpttSignallingEvent>
      <GeographicalAreaChange>
        <AnyAreaChange TriggerId="area"/>
        <EnterSpecificAreaType TriggerId="dépôt">
          <GeographicalArea>
            <PolygonArea>
              <Corner><longitude><threebytes>1</threebytes></longitude><latitude><threebytes>1</threebytes></latitude></Corner>
              <Corner><longitude><threebytes>9</threebytes></longitude><latitude><threebytes>1</threebytes></latitude></Corner>
              <Corner><longitude><threebytes>5</threebytes></longitude><latitude><threebytes>9</threebytes></latitude></Corner>
            </PolygonArea>
          </GeographicalArea>
        </EnterSpecificAreaType>
        <ExitSpecificAreaType TriggerId="arc">
          <GeographicalArea>
            <EllipsoidArcArea>
              <Center>
                <longitude type="Normal"><threebytes>16777215</threebytes></longitude>
                <latitude type="Normal"><threebytes>0</threebytes></latitude>
              </Center>
              <Radius>200</Radius>
              <OffsetAngle>0</OffsetAngle>
              <IncludedAngle>179</IncludedAngle>
            </EllipsoidArcArea>
          </GeographicalArea>
        </ExitSpecificAreaType>
      </GeographicalAreaChange>
      <v:Battery xmlns:v="urn:example:vendor" below="20"/>
      <anyExt>
        <RatTypeChange><AnyRatTypeChange TriggerId="rat"/></RatTypeChange>
      </anyExt>
    </TriggeringCriteria>
    <anyExt>
      <EmergencyTriggeringCriteria>
        <PeriodicReport TriggerId="emergency">5</PeriodicReport>
        <GeographicalAreaChange/>
      </EmergencyTriggeringCriteria>
    </anyExt>
  </Configuration>
</location-info>
