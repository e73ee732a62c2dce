//! Lackey text.

use Kind::*;

use super::*;

/// Reads by the grammar alone and with the fast path, which must agree.
fn parse(text: impl AsRef<[u8]>, skip_bad_lines: bool) -> Result<(Vec<Record>, Summary), String> {
    let [plain, fast] = [true, false].map(|plain| {
        let format = Format::named("lackey").ok();
        let options = ReadOptions { format, plain, skip_bad_lines, ..ReadOptions::default() };
        read_window(&Source::bytes("t", text.as_ref()), options, Window::default())
    });
    assert_eq!(format!("{plain:?}"), format!("{fast:?}"));
    fast.map(|([_, _, items], summary)| (records_of(&items), summary))
}

fn refusal(text: impl AsRef<[u8]>) -> String {
    parse(text, false).unwrap_err().lines().next().unwrap().to_owned()
}

#[test]
fn each_kind_of_record_is_read_with_all_64_bits() {
    let text = "I  0401ab70,3\n L 1fff000518,8\n S ffffffffffffff00,160\n M 10,0\n";
    let expected = [
        record(Fetch, 0x401_ab70, 3),
        record(Load, 0x1f_ff00_0518, 8),
        record(Store, !0xff, 160),
        record(Modify, 16, 1),
    ];
    assert_eq!(parse(text.repeat(3), false).unwrap().0, expected.repeat(3));
}

#[test]
fn a_file_as_people_save_it_gives_the_same_records() {
    let clean = "I  0401ab70,3\n L 1fff000518,8\n S 0402c0fe,16\n".repeat(3);
    let utf16 = |order: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{clean}").encode_utf16().flat_map(order).collect()
    };
    let texts = [
        clean.replace('\n', "\r\n"),
        clean.replace('\n', " \n\n"),
        clean.replace(' ', "\t"),
        clean.replace(',', " , ").replace(" 0", " 0x0"),
        clean.to_uppercase(),
        clean.to_lowercase(),
        clean.trim().to_owned(),
        format!("\u{feff}# a comment\n{clean}"),
    ];
    for text in texts
        .map(String::into_bytes)
        .into_iter()
        .chain([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)])
    {
        assert_eq!(parse(&text, false).unwrap().0, parse(&clean, false).unwrap().0);
    }
}

#[test]
fn a_log_may_have_other_lines_among_its_records_and_loses_none_glued_to_them() {
    let log = "==00:00:00:00.027 6704== Lackey\nSB 0401ab70\nI  0401ab70,3\nI am the program\n\
               no newline S 1fff000518,8\n--6704-- a note\n\
               SYSCALL[1,1](56) sys_clone ( 3d0f00 ) --> [pre-success] Success(0x1a24) I  0494db42,3\n\n==6704== \n";
    let (records, summary) = parse(log, false).unwrap();
    assert_eq!(
        records,
        [
            record(Fetch, 0x401_ab70, 3),
            record(Store, 0x1f_ff00_0518, 8),
            record(Fetch, 0x494_db42, 3)
        ]
    );
    assert_eq!((summary.counts.skipped_lines, summary.warnings.len()), (1, 0));
}

#[test]
fn a_log_without_its_closing_lines_gets_a_warning() {
    let (_, summary) = parse("==1== Lackey\nI  0401ab70,3\n", false).unwrap();
    assert!(summary.warnings[0].contains("cut short"));
}

#[test]
fn a_bad_line_is_named_with_its_fault() {
    let good = " L 1000,1\n".repeat(20_000);
    let cases = [
        (" L zz,1", "\"zz\" is not a hex address of up to 64 bits"),
        (" L 10000000000000000,1", "\"10000000000000000\" is not a hex address of up to 64 bits"),
        ("I  0401a", "\"I  0401a\" has no comma and size after its address"),
        (" S 1000,8x", "\"8x\" is not a size in bytes"),
        (" S 1000,65537", "an access of 65537 bytes is over the limit of 65536"),
        ("hello\x1b", "\"hello\\u{1b}\" is not a lackey record"),
    ];
    for (line, cause) in cases {
        let text = format!("{good}{line}\n{good}");
        assert_eq!(refusal(&text), format!("t:20001: {cause}"));
        let counts = parse(&text, true).unwrap().1.counts;
        assert_eq!((counts.records, counts.skipped_lines), (40_000, 1));
    }
    assert!(refusal("==1== Lackey\nI  04zz,1\n").starts_with("t:2: "), "even in a log");
}

#[test]
fn a_file_with_no_records_or_no_line_ends_is_refused() {
    assert_eq!(refusal(""), "t: it is empty");
    assert_eq!(refusal("==1== Lackey\n==1== Exit code: 0\n"), "t: it has no memory accesses");
    assert_eq!(refusal("x".repeat(3 << 20)), "t:1: this line is longer than 1 MiB");
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn what_is_written_reads_back(records in any_records()) {
        let items = instructions(records);
        prop_assert_eq!(read(&Source::bytes("t", &write(&items, "lackey", false))).unwrap(), items);
    }

    #[test]
    fn the_fast_path_and_the_grammar_agree_on_damaged_text(
        records in any_records(),
        damage in prop::collection::vec((any::<prop::sample::Index>(), prop_oneof![any::<u8>(), prop::sample::select(&b"\n\r, 09afgILSM"[..])]), 1..30),
    ) {
        let mut text = write(&instructions(records), "lackey", false);
        damage.into_iter().for_each(|(place, byte)| *place.get_mut(&mut text) = byte);
        if let Ok((strict, _)) = parse(&text, false) {
            prop_assert_eq!(parse(&text, true).unwrap().0, strict);
        } else if let Ok((_, summary)) = parse(&text, true) {
            prop_assert!(summary.counts.skipped_lines > 0);
        }
    }
}
