//! Scenario text.

use super::*;

#[test]
fn every_line_of_the_manual_means_what_it_says() {
    let manual = include_str!("../../../docs/traces.md");
    let text = &manual[manual.find("# pagewalk scenario").unwrap()..];
    let (format, items) = detect(text.split("```").next().unwrap());
    let heap = Mapping::anonymous(extent(0x1_0000, 64 << 10), Permissions::READ_WRITE);
    let code = Mapping {
        file: Some("libc.so".into()),
        ..Mapping::anonymous(extent(0x40_0000, 8192), Permissions::from_bits(5))
    };
    let store = record(Kind::Store, 0x1_0008, 8);
    let expected = [
        Item::Event(Event::Process(1)),
        Item::Event(Event::Map(code)),
        Item::Event(Event::Map(heap)),
        Item::Instruction(vec![record(Kind::Fetch, 0x40_0000, 4), store]),
        Item::Event(Event::Fork(2)),
        Item::Event(Event::Process(2)),
        Item::Instruction(vec![store]),
        Item::Event(Event::Lock(extent(0x1_0000, 4096))),
    ];
    assert_eq!((format.as_str(), items), ("scenario", expected.to_vec()));
}

#[test]
fn what_a_trace_says_of_itself_survives_both_twins() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("trace");
    let all = [(None, true), (None, false), (Some(Architecture::Aarch64), false)];
    for (format, (architecture, has_all_mappings)) in
        ["native", "scenario"].iter().flat_map(|f| all.map(|p| (f, p)))
    {
        let properties = Properties { architecture, has_all_mappings };
        let options = WriteOptions { properties, ..WriteOptions::default() };
        Output::create(&path, Format::named(format).unwrap(), options).unwrap().finish().unwrap();
        let trace = Trace::open(&Source::path(&path), ReadOptions::default(), Window::default());
        assert_eq!(trace.unwrap().description().properties, properties);
    }
}

#[test]
fn a_bad_line_is_shown_how_to_be_written() {
    let refusal = |line| refuse(format!("# pagewalk scenario\nR 0\n{line}\n"));
    for line in [
        "map 0x1000 0 rw",
        "map 0x1000 4K rwz",
        "map 0x1000 4K rw shard",
        "map 0xfffffffffffff000 8K r",
    ] {
        assert!(
            refusal(line).starts_with("t:3: ") && refusal(line).contains("`map ADDRESS SIZE rwx"),
            "{line}"
        );
    }
    assert!(refusal("R ff00").contains("a hex number starts with 0x"));
    assert!(refusal("architecture aarch64").contains("above every record"));
}

#[test]
fn the_survey_counts_pages_and_names_regions() {
    let text = "# pagewalk scenario\nmap 0x400000 16K rx file=a\nunmap 0x402000 4K\nI 0x400ffe 4\nW 0x402000\nR 0x402008\n\
                R 0x402010\nR 0x40000000\nR 0x40000000\nprocess 2\nR 0x400000\n";
    let mut trace = Trace::open(
        &Source::bytes("t", text.as_bytes()),
        ReadOptions::default(),
        Window::default(),
    )
    .unwrap();
    let mut survey = Survey::new(100);
    while let Some((batch, _)) = trace.next_batch().unwrap() {
        survey.add(batch).unwrap();
    }
    let (footprints, regions) = survey.finish(3);
    assert_eq!(
        footprints.iter().map(|footprint| footprint.pages).collect::<Vec<_>>(),
        [5, 3, 3, 3, 3]
    );
    let regions: Vec<_> =
        regions.iter().map(|r| (r.start, r.last, r.records.total(), r.name.as_deref())).collect();
    assert_eq!(
        regions,
        [
            (0x40_2000, 0x40_2fff, 3, None),
            (0x4000_0000, 0x4000_0fff, 2, None),
            (0x40_0000, 0x40_1fff, 1, Some("a"))
        ]
    );
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn records_and_events_read_back(items in any_items().prop_filter("a text has lines", |items| !items.is_empty())) {
        prop_assert_eq!(detect(write(&items, "scenario", false)), ("scenario".to_owned(), items));
    }
}
