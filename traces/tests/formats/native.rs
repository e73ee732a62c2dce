//! The native format.

use std::path::Path;

use Kind::*;

use super::*;

/// Reads a mapped file, and the same bytes as a stream.
fn read_both_ways(bytes: &[u8]) -> [Result<Vec<Item>, String>; 2] {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    [read(&Source::path(file.path())), read(&Source::bytes("t", bytes))]
}

fn sealed(bytes: &[u8]) -> Vec<u8> {
    [bytes, &crc32fast::hash(bytes).to_le_bytes()].concat()
}

/// An uncompressed chunk, laid out as the manual says.
fn chunk(tag: &[u8; 4], records_before: u64, payload: &[u8]) -> Vec<u8> {
    let (length, sum) =
        ((payload.len() as u32).to_le_bytes(), crc32fast::hash(payload).to_le_bytes());
    let header =
        [&tag[..], &[0; 4], &length, &length, &records_before.to_le_bytes(), &sum].concat();
    [&sealed(&header), payload].concat()
}

/// A file of one block that has so many records, fetches and events, and some `other` chunk.
fn file(block: &[u8], counts: [u32; 3], other: &[u8]) -> Vec<u8> {
    let front =
        [&sealed(b"\x89PWT\r\n\x1a\n\x01\0\0\0"), &chunk(b"BLCK", 0, block), other].concat();
    let index = [&16u64.to_le_bytes(), counts.map(u32::to_le_bytes).as_flattened()].concat();
    let end = chunk(b"DONE", counts[0].into(), &(front.len() as u64).to_le_bytes());
    [front, chunk(b"INDX", counts[0].into(), &index), end].concat()
}

/// The worked example of the manual: the block, and what it holds.
fn example() -> (Vec<u8>, Vec<Item>) {
    let manual = include_str!("../../../docs/native-format.md");
    let listing = manual.split("```hex\n").nth(1).unwrap().split("```").next().unwrap();
    let bytes = listing.lines().flat_map(|line| line.split("  ").next().unwrap().split(' '));
    let turn =
        |address| [record(Fetch, 0x1000, 2), record(Load, address, 8), record(Fetch, 0x1002, 3)];
    let event = Item::Event(Event::Cpu(5));
    let items = [vec![event], instructions([0x7ff8, 0x7ff0, 0x8000].map(turn).concat())].concat();
    (bytes.map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect(), items)
}

#[test]
fn the_example_of_the_manual_reads_and_writes_as_it_says() {
    let (block, items) = example();
    let bytes = file(&block, [9, 6, 1], &[]);
    assert_eq!(read_both_ways(&bytes), [Ok(items.clone()), Ok(items.clone())]);
    assert_eq!(write(&items, "native", true), bytes);
}

#[test]
fn the_shipped_sample_of_version_1_still_opens_whole() {
    let sample = Source::path(&Path::new(env!("CARGO_MANIFEST_DIR")).join("samples/sort.pwt"));
    let mut trace = Trace::open(&sample, ReadOptions::default(), Window::default()).unwrap();
    let (mut addresses, mut sizes) = (0u64, 0u64);
    while let Some((batch, _)) = trace.next_batch().unwrap() {
        batch
            .records()
            .for_each(|r| (addresses, sizes) = (addresses + r.address, sizes + u64::from(r.size)));
    }
    // Valgrind's own count of instructions, and sums taken over the lackey text with Python.
    let counts = trace.finish().unwrap().counts;
    assert_eq!((counts.fetches, counts.records), (3_966_436, 5_398_966));
    assert_eq!((addresses, sizes), (107_108_987_928_617_317, 23_502_398));
}

#[test]
fn every_cut_every_flipped_bit_and_anything_appended_is_refused() {
    let items = [example().1, instructions((0..40).map(|n| record(Store, n * n, 4)))].concat();
    for raw in [true, false] {
        let bytes = write(&items, "native", raw);
        for length in 1..bytes.len() {
            for result in read_both_ways(&bytes[..length]) {
                assert!(result.unwrap_err().contains("incomplete"), "cut at {length}");
            }
        }
        for bit in 0..8 * bytes.len() {
            let mut damaged = bytes.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(read_both_ways(&damaged).iter().all(Result::is_err), "bit {bit}");
        }
        for more in [&b"\n"[..], &bytes] {
            for result in read_both_ways(&[&bytes, more].concat()) {
                assert!(result.unwrap_err().contains("something follows its end marker"));
            }
        }
    }
}

#[test]
fn a_later_release_can_add_optional_chunks_and_anything_else_asks_for_an_upgrade() {
    let (block, items) = example();
    let with = |tag| read_both_ways(&file(&block, [9, 6, 1], &chunk(tag, 9, b"new")));
    assert_eq!(with(b"note"), [Ok(items.clone()), Ok(items)]);
    let version_2 = [&sealed(b"\x89PWT\r\n\x1a\n\x02\0\0\0")[..], b"anything"].concat();
    for result in with(b"MUST").into_iter().chain(read_both_ways(&version_2)) {
        assert!(result.unwrap_err().ends_with("help: upgrade pagewalk"));
    }
}

#[test]
fn a_block_that_is_repeated_is_refused_though_its_checksums_hold() {
    let (block, _) = example();
    for result in read_both_ways(&file(&block, [9, 6, 1], &chunk(b"BLCK", 0, &block))) {
        assert!(result.unwrap_err().contains("missing, repeated or out of order"));
    }
}

#[test]
fn skipping_jumps_over_blocks_without_reading_them_but_never_over_an_event() {
    // Every fetch is a new shape, so a block holds 65,535 of them.
    let code = |range: std::ops::Range<u64>| {
        instructions(range.flat_map(|n| [record(Fetch, n << 8, 1), record(Load, n, 1)]))
    };
    let event = Item::Event(Event::Exec);
    let mut bytes = write(
        &[code(0..70_000), vec![event.clone()], code(70_000..200_000)].concat(),
        "native",
        true,
    );
    bytes[1000] ^= 1;
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    let source = Source::path(file.path());
    assert!(read(&source).unwrap_err().contains("byte 16, record 1: the trace is damaged"));
    for (skip, drop_fetches) in [(2 * 199_990, false), (199_990, true)] {
        let window = Window { skip, drop_fetches, ..Window::default() };
        let ([skipped, _, measured], summary) =
            read_window(&source, ReadOptions::default(), window).unwrap();
        let mut expected = records_of(&code(199_990..200_000));
        expected.retain(|record| !drop_fetches || record.kind != Fetch);
        assert_eq!((records_of(&measured), summary.skipped), (expected, skip));
        assert!(skipped.contains(&event));
    }
}

#[test]
fn an_unfinished_output_leaves_the_old_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t.pwt");
    fs::write(&path, "old").unwrap();
    drop(Output::create(&path, Format::named("native").unwrap(), WriteOptions::default()).unwrap());
    assert_eq!(
        (fs::read_dir(&folder).unwrap().count(), fs::read(&path).unwrap()),
        (1, b"old".to_vec())
    );
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn records_and_events_read_back(items in any_items(), raw: bool) {
        prop_assert_eq!(read_both_ways(&write(&items, "native", raw)), [Ok(items.clone()), Ok(items)]);
    }

    #[test]
    fn a_block_that_lies_behind_good_checksums_gives_an_error_or_valid_records(
        items in any_items(),
        damage in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 20),
    ) {
        let bytes = write(&items, "native", true);
        let length = u32::from_le_bytes(bytes[24..28].try_into().unwrap()) as usize;
        let count = records_of(&items).len() as u32;
        for (place, byte) in damage.into_iter().filter(|_| length > 0) {
            let mut block = bytes[48..][..length].to_vec();
            *place.get_mut(&mut block) = byte;
            for r in records_of(&read(&Source::bytes("t", &file(&block, [count, 0, 0], &[]))).unwrap_or_default()) {
                prop_assert_eq!(Record::new(r.kind, r.address, r.size.into()), Ok(r));
            }
        }
    }
}
