use rand::{Rng, SeedableRng};

use crate::formats::{self, Content, File, Keep, Reading, plain};
use crate::memory::Memory;
use crate::write::lines::{format, format_maybenot};
use crate::{Packet, ReadOptions, Visit};

fn with_reading<T>(work: impl FnOnce(&mut Reading) -> T) -> T {
    work(&mut Reading::new("0-0", &ReadOptions::default(), &Memory::new(Some(1 << 30)), Keep::All))
}

fn only(content: Content) -> Visit {
    let [held] = &content.into_held()[..] else { panic!("several visits") };
    held.visit.clone().unwrap()
}

fn read(text: impl AsRef<[u8]>) -> Result<Vec<(i64, i32)>, String> {
    let content = with_reading(|reading| formats::read(File::in_memory(text.as_ref().into()), reading));
    let visit = only(content.map_err(|fault| format!("line {}: {}", fault.line.unwrap_or(0), fault.cause))?);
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
        "IAT_ms\tpktSize\tis_outgoing\n0\t60\tTrue\n250\t1500\tFalse\n1250\t1000\tTrue\n",
        "time (ms) size\n0 60\n250 -1500\n1500 1000\n",
        "length,timestamp\n60,23:59:59\n-1500,23:59:59.25\n1000,00:00:00.5\n",
        "0\t10.0.0.2\t192.0.2.7\t60\n0.25\t192.0.2.7\t10.0.0.2\t1500\n1.5\t10.0.0.2\t192.0.2.7\t1000\n",
        "frame.time_delta,frame.time_relative,ip.src,ipv6.src,ip.dst,ipv6.dst,tcp.len,frame.len\n\
         0,0,10.0.0.2,,192.0.2.7,,6,60\n.1,.1,,,,,,42\n.15,.25,192.0.2.7,,10.0.0.2,,9,1500\n1.25,1.5,10.0.0.2,,192.0.2.7,,,1000\n",
        "10:00:00.000000 IP (tos 0x0, ttl 64, id 1, offset 0, flags [DF], proto TCP (6), length 60)\n    \
         10.0.0.2.50000 > 192.0.2.7.443: Flags [S], seq 1, length 0\n10:00:00.100000 ARP, Request who-has 10.0.0.1, length 28\n\
         10:00:00.250000 IP 192.0.2.7.443 > 10.0.0.2.50000: Flags [.], options [nop,nop,TS val 1 ecr 2], length 1448\n\
         10:00:01.500000 eth0  Out IP 10.0.0.2.50001 > 192.0.2.7.443: UDP, length 972\n3 packets captured\n",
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
        ("time,direction,size\n0,1,\n", r#"line 2: the size """#),
        ("0\t1\n1\t0\n", "line 2: the size 0"),
        ("0\t1\n0.5", "line 2: 1 fields"),
        ("0\t1,500\n", "thousands separator"),
        ("0,0,1\n0,25,-1\n0,5,1500\n", "line 3: the direction"),
        ("0\t1\t5\n1\t0\t5\n", "line 2: the direction \"0\""),
        ("0\t-2147483648\n", "too large"),
        ("0 1 2 3\n", "4 fields"),
        (",up,120\n0.05,down,900\n", "line 1: the time"),
        ("time,direction,size\n?,?,?\n1,1,60\n", "line 2: the time"),
        ("time,size,Richtung\n0,60,hin\n1,900,her\n", "no packet goes down, and the column \"Richtung\""),
        (
            "time,size,Besuch\n0,60,a\n1,-9,a\n0,60,b\n",
            "line 4: the time runs backwards, and the column \"Besuch\"",
        ),
        ("site,time,size\na,0,60\na,1,-9\na,0,60\n", "no column tells a page's visits apart"),
        ("a,b\n0.5,1\n0.1,-1\n", "the header \"a,b\" is not understood"),
        ("time,size,length\n0,1,2\n", "seem to hold the same thing"),
        ("Time,Source,Destination,Length\n0,10.0.0.2,example.org,60\n", "without resolving names"),
        ("page,visit,f0,f1,f2\na,0,1,2,3\n", "holds features"),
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
        let general = |text: &str| only(with_reading(|reading| super::read(text, reading)).unwrap().unwrap());
        assert_eq!(general(&format(&visit)), visit);
        assert_eq!(general(&format_maybenot(&visit, false)), visit);
        for text in [format(&visit), floats(3), floats(13), "9.53674316406e-07\t1\n0\t-1\n".into()] {
            assert_eq!(Visit::new(plain::parse(text.as_bytes()).unwrap()), general(&text));
        }
    }
}
