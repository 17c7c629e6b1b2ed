<?xml version="1.0" encoding="UTF-8"?>
<!-- A subscriber's profile (TS 29.228) for an S-CSCF in front of mcx. ServerName is the border of mcx. See docs/ims.md. -->
<IMSSubscription>
  <PrivateID>user-a@ims.mcx.test</PrivateID>
  <ServiceProfile>
    <PublicIdentity>
      <Identity>sip:user-a@ims.mcx.test</Identity>
    </PublicIdentity>

    <!-- Third-party registration. The client's REGISTER may carry its access token. -->
    <InitialFilterCriteria>
      <Priority>10</Priority>
      <TriggerPoint>
        <ConditionTypeCNF>1</ConditionTypeCNF>
        <SPT>
          <Group>0</Group>
          <Method>REGISTER</Method>
        </SPT>
      </TriggerPoint>
      <ApplicationServer>
        <ServerName>sip:192.0.2.10:5070;transport=tcp</ServerName>
        <!-- The registration stands if mcx is away. -->
        <DefaultHandling>0</DefaultHandling>
        <Extension>
          <IncludeRegisterRequest/>
          <IncludeRegisterResponse/>
        </Extension>
      </ApplicationServer>
    </InitialFilterCriteria>

    <!-- What the user originates towards a PSI or a session identity of mcx. -->
    <InitialFilterCriteria>
      <Priority>20</Priority>
      <TriggerPoint>
        <ConditionTypeCNF>1</ConditionTypeCNF>
        <SPT>
          <Group>0</Group>
          <SessionCase>0</SessionCase>
        </SPT>
        <SPT>
          <Group>1</Group>
          <RequestURI>@(participating|cms|gms)\.mcx\.test</RequestURI>
        </SPT>
      </TriggerPoint>
      <ApplicationServer>
        <ServerName>sip:192.0.2.10:5070;transport=tcp</ServerName>
        <DefaultHandling>1</DefaultHandling>
      </ApplicationServer>
    </InitialFilterCriteria>
  </ServiceProfile>
</IMSSubscription>
