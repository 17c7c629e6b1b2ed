use super::*;

fn data_profile(content: &str) -> UserProfile {
    let xml = format!(
        r#"<mcdata-user-profile xmlns="urn:3gpp:ns:mcdata:user-profile:1.0" xmlns:p="{}"
             XUI-URI="sip:a@one.test" user-profile-index="0">{content}</mcdata-user-profile>"#,
        namespace::COMMON_POLICY,
    );
    UserProfile::parse(&Element::parse(xml.as_bytes()).unwrap()).unwrap()
}

#[test]
fn a_profile_is_read_by_the_names_and_units_of_mcdata() {
    let profile = data_profile(
        r#"<Common><TxRxControl><MaxData1To1>2</MaxData1To1></TxRxControl>
             <GroupEmergencyAlert><entry entry-info="DedicatedGroup"><uri-entry>sip:g@one.test</uri-entry></entry></GroupEmergencyAlert></Common>
           <p:ruleset><p:rule id="a"><p:actions>
             <allow-transmit-data>true</allow-transmit-data><allow-private-call>true</allow-private-call>
             <anyExt><allow-one-to-one-communication-from-any-user>1</allow-one-to-one-communication-from-any-user></anyExt>
           </p:actions></p:rule></p:ruleset>"#,
    );
    assert_eq!(profile.max_one_to_one_bytes, Some(2_097_152));
    assert_eq!(
        profile.emergency.group_alert,
        Some(Target::Only(group_id()))
    );
    let granted = [Permission::TransmitData, Permission::PrivateCallFromAnyUser];
    assert_eq!(profile.permissions, granted.into());
}

#[test]
fn a_written_profile_reads_back() {
    let (b, c) = (user("b@one.test"), user("c@one.test"));
    for bytes in [None, Some(0), Some(200), Some(3 << 20), Some(u64::MAX)] {
        let profile = UserProfile {
            service: Service::Mcdata,
            priority: 7,
            private_call_list: vec![b.clone()],
            incoming_private_call_list: vec![c.clone()],
            remote_group_selection: vec![b.clone()],
            release_list: vec![b.clone(), c.clone()],
            groups: vec![group_id()],
            implicit_affiliations: vec![group_id()],
            display_names: [(group_id().to_string(), "G".into())].into(),
            functional_aliases: vec![FunctionalAlias::new(user("fa@one.test"))],
            emergency: EmergencyTargets {
                imminent_peril: None,
                private_call: Some(Target::Only(c.clone())),
                ..EmergencyTargets::any(Some(group_id()), None)
            },
            max_affiliations: Some(4),
            max_group_calls: Some(3),
            max_authorizations: Some(2),
            max_one_to_one_bytes: bytes,
            content_server: Some("https://one.test/files".into()),
            permissions: Permission::of(Service::Mcdata)
                .iter()
                .copied()
                .step_by(2)
                .collect(),
            ..UserProfile::new(user("a@one.test"))
        };
        assert_eq!(
            UserProfile::parse(&reread(&profile.to_element())),
            Ok(profile)
        );
    }
}

#[test]
fn a_profile_keeps_its_groups_when_the_rest_is_brought_up_to_date() {
    let old = data_profile("");
    let new = UserProfile {
        max_affiliations: Some(9),
        ..old.clone()
    };
    let [old, new] = [old, new].map(|profile| reread(&profile.to_element()));
    let mut changed = old.clone();
    UserProfile::list_group(&mut changed, &group_id(), Some("G"));
    let rebased = UserProfile::parse(&UserProfile::rebase(&changed, &old, &new).unwrap()).unwrap();
    assert_eq!(
        (rebased.groups, rebased.max_affiliations),
        (vec![group_id()], Some(9))
    );
    assert_eq!(UserProfile::rebase(&new, &old, &old), None);
    UserProfile::unlist_group(&mut changed, &group_id());
    assert_eq!(changed, old);
}

#[test]
fn a_service_configuration_reads_back_and_needs_its_file_availability() {
    let mut config = ServiceConfig {
        service: Service::Mcdata,
        integrity_protection: false,
        protect_signalling_between_servers: false,
        max_authorizations: Some(2),
        data: DataLimits {
            max_sds_bytes: Some(1),
            max_signalling_sds_bytes: Some(2),
            max_file_bytes: Some(u32::MAX.into()),
            max_auto_receive_bytes: Some(0),
            max_waiting: Some(Duration::from_millis(1500)),
            default_file_availability: Duration::from_secs(5),
            max_file_availability: Some(Duration::from_secs(6)),
        },
        ..ServiceConfig::new("one.test")
    };
    config.emergency_priority.priority = 14;
    let xml = config.to_element().to_document();
    let parse = |xml: &str| ServiceConfig::parse(&Element::parse(xml.as_bytes()).unwrap());
    assert_eq!(parse(&xml), Ok(config));
    let lacking = parse(&xml.replace("default-file-availability", "other"));
    assert_eq!(lacking, Err(Invalid::Missing("default-file-availability")));
}

#[test]
fn a_group_has_other_members_rules_and_settings_in_each_service() {
    let xml = format!(
        r#"<group xmlns="{}" xmlns:g="{}" xmlns:p="{}" xmlns:o="{}"><list-service uri="sip:g@one.test">
             <list><entry uri="sip:a@one.test"><g:mcdata-mcdata-id uri="sip:a@data.test"/></entry>
               <entry uri="sip:b@one.test"><g:mcdata-mcdata-id uri=""/></entry></list>
             <p:ruleset><p:rule id="r"><p:conditions><p:identity><p:one id="sip:a@one.test"/></p:identity></p:conditions>
               <p:actions><g:mcdata-allow-emergency-alert>true</g:mcdata-allow-emergency-alert></p:actions></p:rule></p:ruleset>
             <o:supported-services>
               <o:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcptt"><o:group-media><g:mcptt-speech/></o:group-media></o:service>
               <o:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcdata.sds"/></o:supported-services>
             <g:on-network-group-priority>1</g:on-network-group-priority>
             <g:mcdata-on-network-group-priority>2</g:mcdata-on-network-group-priority>
             <g:mcdata-protect-media>false</g:mcdata-protect-media>
             <g:mcdata-enhanced-status-operational-values><g:status><g:id>7</g:id></g:status></g:mcdata-enhanced-status-operational-values>
           </list-service></group>"#,
        namespace::LIST_SERVICE,
        namespace::GROUP_INFO,
        namespace::COMMON_POLICY,
        namespace::XDM_EXTENSIONS,
    );
    let root = Element::parse(xml.as_bytes()).unwrap();
    let (speech, data) = (
        Group::parse(&root).unwrap(),
        Group::parse_in(Service::Mcdata, &root).unwrap(),
    );
    let (a, a_data) = (user("a@one.test"), user("a@data.test"));
    assert_eq!(
        Vec::from_iter(data.members.keys()),
        [&a_data, &user("b@one.test")]
    );
    assert!(data.allows(&a_data, Action::EmergencyAlert) && data.allows(&a_data, Action::Join));
    assert!(!data.allows(&a_data, Action::TransmitData) && !data.allows(&a, Action::Join));
    assert!(!speech.allows(&a, Action::EmergencyAlert) && !speech.allows(&a, Action::Join));
    assert_eq!(
        (speech.priority, speech.protect_media, speech.prearranged),
        (1, true, false)
    );
    assert_eq!(
        (data.priority, data.protect_media, data.prearranged),
        (2, false, true)
    );
    assert_eq!(data.data.statuses[0].id, 7);
}
