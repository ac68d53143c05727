use std::net::{IpAddr, Ipv4Addr};

use ipnet::IpNet;

use crate::access::{Caller, TrustedProxies};

const CLIENT: IpAddr = IpAddr::V4(Ipv4Addr::new(192, 0, 2, 7));

/// A client cannot choose its address, whatever headers it sends.
///
/// The lines of `text` are the trusted ranges, the chosen header or nothing, the peer, and headers.
pub fn forwarding(text: &str) {
    let lines: Vec<_> = text.split('\n').collect();
    let [ranges, chosen, peer, headers @ ..] = &lines[..] else { return };
    let ranges: Vec<_> = ranges.split_terminator(',').map(str::to_owned).collect();
    let chosen = Some(chosen.trim()).filter(|name| !name.is_empty());
    let (Some(proxies), Ok(peer)) = (TrustedProxies::parse(&ranges, chosen), peer.parse()) else {
        return;
    };
    let headers: Vec<_> = headers.iter().filter_map(|line| line.split_once(':')).collect();
    let address = |headers: &[(&str, &str)]| {
        let owned = headers.iter().map(|(name, value)| (name.to_string(), value.to_string()));
        Caller::new(peer, owned.collect(), &proxies).address()
    };

    let found = address(&headers);
    assert_eq!(found, found.to_canonical());
    if !is_listed(peer, &ranges) {
        return assert_eq!(found, peer.to_canonical(), "an untrusted peer's headers counted");
    }

    let name = chosen.unwrap_or("X-Forwarded-For");
    let mut own = headers.clone();
    own.retain(|(other, _)| other.eq_ignore_ascii_case(name));
    if chosen.is_some() || !own.is_empty() {
        assert_eq!(found, address(&own), "a second header counted");
    }

    let key = if name.eq_ignore_ascii_case("forwarded") { "for=" } else { "" };
    let hop = format!("{key}{CLIENT}");
    if address(&[(name, &hop)]) == CLIENT && !is_listed(CLIENT, &ranges) {
        // A proxy adds a line, or lengthens the last.
        let lengthened = format!("{}, {hop}", own.last().map_or("", |(_, value)| value));
        for line in [&hop, &lengthened] {
            let appended = [&headers[..], &[(name, line)]].concat();
            assert_eq!(address(&appended), CLIENT, "the client outvoted its proxy");
        }
    }
}

/// Whether a range, as it is written, holds either spelling of `address`.
fn is_listed(address: IpAddr, ranges: &[String]) -> bool {
    let spellings = match address.to_canonical() {
        IpAddr::V4(address) => [address.into(), address.to_ipv6_mapped().into()],
        address => [address; 2],
    };
    ranges.iter().any(|range| match range.trim().parse::<IpNet>() {
        Ok(range) => spellings.iter().any(|address| range.contains(address)),
        Err(_) => range.trim().parse().is_ok_and(|only| spellings.contains(&only)),
    })
}
