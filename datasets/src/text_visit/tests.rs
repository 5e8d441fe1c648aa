use rand::{Rng, SeedableRng};

use super::*;
use crate::Packet;

fn read(text: impl AsRef<[u8]>) -> Result<Vec<(i64, i32)>, String> {
    let visit =
        parse(Path::new("0-0"), text.as_ref(), &mut Remarks::default()).map_err(|error| error.to_string())?;
    Ok(visit.packets().map(|packet| (packet.nanos, packet.size)).collect())
}

#[test]
fn every_way_of_saving_gives_the_clean_files_packets() {
    let utf16: Vec<u8> =
        "\u{feff}0\t60\r\n0.25\t-1500\r\n1.5\t1000\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let texts = [
        "0\t60\n0.25\t-1500\n1.5\t1000",
        "\u{feff}0,60\r\n\r\n0.25,-1500\r\n1.5,+1000\r\n,\r\n",
        "  0   60\r  0.25   -1500\r  1.5   1000\r",
        "Visit 3 of example.org\n\nZeit;Größe\n0;60\n0,25;-1500\n1,5;1000\n",
        "\"0\",\"60\"\n\"0,25\",\"-1500\"\n\"1,5\",\"1000\"\n",
        "0 60\n0,25 -1500\n1,5 1.000\n",
        "0.000 60.000\n0.250 -1500.000\n1.500 1000.000\n",
        "# time size\n0.0e+00 6.0e+01\n2.5e-01 -1.5e+03\n1.5E0 1e3\n",
        "1700000001.5\t1000\n1700000000\t60\n1700000000.25\t\u{2212}1500\n",
        "1700000000000\t60\n1700000000250\t-1500\n1700000001500\t1000\n",
        "0,1,60\n0.25,-1,1500\n1.5,1,1000\n",
        "0,60,out\n0.25,1500,in\n1.5,1000,out\n",
        "0,s,60\n250000000,r,1500\n1500000000,sp,1000\n",
        "0,s,60\n0.25,r,1500\n1.5,s,1000\n",
        ",Frame Length,direction,time (ms)\n0,60,up,0\n1,1500,down,250\n2,1000,up,1500\n",
        "time,size\n0,60\ntime,size\n0.25,-1500\n1.5,1000\n",
    ];
    for text in texts.map(str::as_bytes).into_iter().chain([&utf16[..]]) {
        let expected = vec![(0, 60), (250_000_000, -1500), (1_500_000_000, 1000)];
        assert_eq!(read(text), Ok(expected), "{}", String::from_utf8_lossy(text));
    }
    assert_eq!(read("5,s\n7,r\n"), Ok(vec![(0, 1), (2, -1)]));
    assert_eq!(read("1\n-1\n"), Ok(vec![(0, 1), (0, -1)]));
    assert_eq!(read("time\tsize\n"), Ok(vec![]));
}

#[test]
fn what_is_wrong_or_ambiguous_is_named_with_its_line() {
    for (text, expected) in [
        ("not a visit\n", "line 1: expected a packet"),
        ("0\t1\n\n1\tx\n", "line 3: the size \"x\""),
        ("0\tx\n1\t1\n", "line 1: the size \"x\""),
        ("0.o1\t1\n1\t1\n", "line 1: the time"),
        ("nan\t1\n1\t1\n", "line 1: the time"),
        ("n/a\t1\n1\t1\n", "line 1: the time"),
        ("0\t1\n#N/A\t1\n", "line 2: the time"),
        ("time,direction,size\nNaN,1,60\n1,1,60\n", "line 2: the time"),
        ("time,direction,size\n0,1,\n", "the header has 3"),
        ("0\t1\n1\t0\n", "line 2: the size 0"),
        ("0\t1\n0.5", "line 2: 1 fields"),
        ("0\t1,500\n", "thousands separator"),
        ("0,0,1\n0,25,-1\n0,5,1500\n", "line 3: the direction"),
        ("0\t1\t5\n1\t0\t5\n", "line 2: the direction \"0\""),
        ("0\t-2147483648\n", "too large"),
        ("0 1 2 3\n", "4 fields"),
    ] {
        let message = read(text).unwrap_err();
        assert!(message.contains(expected), "{text:?}: {message}");
    }
}

#[test]
fn written_visits_read_back_and_both_readers_agree() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for _ in 0..200 {
        let packet = |_| Packet {
            nanos: random.random_range(0..1 << 60) >> random.random_range(0..60),
            size: random.random_range(1..70_000) * [1, -1][random.random_range(0..2)],
        };
        let visit = Visit::new((0..20).map(packet).collect());
        let floats = |digits: usize| {
            visit
                .packets()
                .map(move |packet| format!("{:.digits$} {}\n", packet.seconds() / 7.0, packet.size))
                .collect::<String>()
        };
        let general = |text: &str| parse_any(Path::new(""), text, &mut Remarks::default()).unwrap();
        assert_eq!(general(&format(&visit)), visit);
        assert_eq!(general(&format_maybenot(&visit, false)), visit);
        for text in [format(&visit), floats(3), floats(13), "9.53674316406e-07\t1\n0\t-1\n".into()] {
            assert_eq!(Visit::new(plain::parse(text.as_bytes()).unwrap()), general(&text));
        }
    }
}
