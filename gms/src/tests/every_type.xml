<group xmlns="urn:oma:xml:poc:list-service" xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0" xmlns:v="urn:vendor"
  xmlns:rl="urn:ietf:params:xml:ns:resource-lists" xmlns:cp="urn:ietf:params:xml:ns:common-policy"
  xmlns:o="urn:oma:xml:xdm:extensions" xmlns:ocp="urn:oma:xml:xdm:common-policy">
<list-service uri="sip:g@lab.test">
  <display-name xml:lang="en">G</display-name>
  <list>
    <entry uri="sip:a@lab.test"><rl:display-name>A</rl:display-name><g:mcdata-mcdata-id uri="sip:d@lab.test"/></entry>
    <external anchor="https://lab.test/list"/>
  </list>
  <invite-members>true</invite-members>
  <max-participant-count>3</max-participant-count>
  <cp:ruleset>
    <cp:rule id="one">
      <cp:conditions>
        <cp:identity><cp:one id="sip:a@lab.test"/><cp:many domain="lab.test"><cp:except id="sip:b@lab.test"/></cp:many></cp:identity>
        <cp:sphere value="work"/>
        <cp:validity><cp:from>2026-01-01T00:00:00Z</cp:from><cp:until>2027-01-01T00:00:00Z</cp:until></cp:validity>
        <ocp:external-list><ocp:entry anc="https://lab.test/list"/></ocp:external-list>
        <o:media-list><o:all-media-except><o:video><o:full-duplex/></o:video></o:all-media-except></o:media-list>
      </cp:conditions>
      <cp:actions><join-handling>true</join-handling><o:allow-offline-storage o:allow="true"/></cp:actions>
      <cp:transformations/>
    </cp:rule>
  </cp:ruleset>
  <o:supported-services><o:service enabler="e"><o:group-media><g:mcptt-speech/></o:group-media></o:service></o:supported-services>
  <o:age-restrictions o:must-understand="false"><o:age from="1" until="9"/></o:age-restrictions>
  <o:qoe o:must-understand="false"><o:basic/></o:qoe>
  <o:session-active-policy o:must-understand="false">
    <o:max-duration>1</o:max-duration>
    <o:required-participants-list><o:entry uri="sip:a@lab.test"/></o:required-participants-list>
    <o:min-participant-count>1</o:min-participant-count>
    <o:schedule><o:time-range><o:start-time>2026-01-01T00:00:00Z</o:start-time></o:time-range></o:schedule>
  </o:session-active-policy>
  <g:on-network-temporary><g:constituent-MCPTT-group-IDs/><g:anyExt/></g:on-network-temporary>
  <g:on-network-regrouped temporary-MCPTT-group-ID="sip:t@lab.test" temporary-MCPTT-group-requestor="sip:a@lab.test">
    <g:constituent-MCPTT-group-IDs><g:constituent-MCPTT-group-ID>sip:g@lab.test</g:constituent-MCPTT-group-ID></g:constituent-MCPTT-group-IDs>
    <g:on-network-group-priority>1</g:on-network-group-priority><g:protect-media>true</g:protect-media>
  </g:on-network-regrouped>
  <g:permitted-geographic-area>
    <g:PolygonArea>
      <g:Corner><g:Longitude>1</g:Longitude><g:Latitude>1</g:Latitude></g:Corner>
      <g:Corner><g:Longitude>2</g:Longitude><g:Latitude>1</g:Latitude></g:Corner>
      <g:Corner><g:Longitude>2</g:Longitude><g:Latitude>2</g:Latitude></g:Corner>
    </g:PolygonArea>
    <g:EllipsoidArcArea>
      <g:Center><g:Longitude>1</g:Longitude><g:Latitude>1</g:Latitude></g:Center>
      <g:Radius>1</g:Radius><g:OffsetAngle>1</g:OffsetAngle><g:IncludedAngle>1</g:IncludedAngle><g:anyExt/>
    </g:EllipsoidArcArea>
  </g:permitted-geographic-area>
  <g:preferred-voice-encodings><g:encoding name="AMR-WB"/></g:preferred-voice-encodings>
  <g:forbidden-deaffiliation-FAs><g:entry><g:uri-entry>sip:f@lab.test</g:uri-entry><g:display-name>F</g:display-name></g:entry></g:forbidden-deaffiliation-FAs>
  <g:mcdata-enhanced-status-operational-values><g:status>
    <g:id>1</g:id>
    <g:shortText><g:langType>en</g:langType><g:langText>t</g:langText></g:shortText>
    <g:description><g:langType>en</g:langType><g:langText>t</g:langText></g:description>
  </g:status></g:mcdata-enhanced-status-operational-values>
  <v:own><g:off-network-hang-timer>PT5S</g:off-network-hang-timer></v:own>
</list-service>
</group>
