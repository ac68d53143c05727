//! A client's address, behind proxies and in every spelling.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use ipnet::{IpNet, Ipv4Net};

/// Reads an address with or without brackets, quotes and a port.
pub(in crate::access) fn parse_address(text: &str) -> Option<IpAddr> {
    let text = text.trim().trim_matches('"');
    let bracketed = || text.strip_prefix('[')?.split_once(']')?.0.parse().ok();
    let address =
        text.parse().ok().or_else(|| text.parse().ok().map(|socket: SocketAddr| socket.ip()));
    address.or_else(bracketed).map(|address: IpAddr| address.to_canonical())
}

/// Reads a CIDR range, or one address as a range.
pub(in crate::access) fn parse_range(text: &str) -> Option<IpNet> {
    let text = text.trim();
    let range = text.parse().ok().or_else(|| text.parse::<IpAddr>().ok().map(IpNet::from))?;
    // Addresses are compared as IPv4 where they can be, so ranges must be too.
    match (range.addr().to_canonical(), range) {
        (IpAddr::V4(address), IpNet::V6(range)) => {
            Ipv4Net::new(address, range.prefix_len().checked_sub(96)?).ok().map(IpNet::V4)
        }
        _ => Some(range),
    }
}

/// What counts as one client: an IPv4 address, or the /56 that one IPv6 customer is given.
pub(in crate::access) fn network_of(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() & u128::MAX << 72).into(),
        address => address,
    }
}

/// The peers whose forwarding headers are believed.
#[derive(Default)]
pub(crate) struct TrustedProxies {
    ranges: Vec<IpNet>,
    /// The one header to believe, in lower case.
    header: Option<String>,
}

/// Without a chosen header, the first of these that is present counts.
const USUAL_HEADERS: [&str; 3] = ["x-forwarded-for", "forwarded", "x-real-ip"];

fn hops<'a>(header: &str, lines: Vec<&'a str>) -> Vec<&'a str> {
    let address = |element: &'a str| {
        let mut pairs = element.split(';').filter_map(|pair| pair.split_once('='));
        match header {
            "forwarded" => pairs
                .find(|(name, _)| name.trim().eq_ignore_ascii_case("for"))
                .map_or("", |(_, value)| value),
            _ => element,
        }
    };
    lines.into_iter().flat_map(|line| line.split(',')).map(address).collect()
}

impl TrustedProxies {
    pub(crate) fn parse(ranges: &[String], header: Option<&str>) -> Option<Self> {
        let ranges = ranges.iter().map(|range| parse_range(range)).collect::<Option<_>>()?;
        Some(Self { ranges, header: header.map(|name| name.trim().to_ascii_lowercase()) })
    }

    fn trusts(&self, address: IpAddr) -> bool {
        self.ranges.iter().any(|range| range.contains(&address))
    }

    /// Also tells whether a trusted proxy should have sent the chosen header, but it is missing or
    /// unreadable. A client can cause that behind a proxy that appends, since Rocket drops a header
    /// that is not UTF-8.
    pub(super) fn client_address<'a>(
        &self,
        peer: IpAddr,
        lines_of: impl Fn(&str) -> Vec<&'a str>,
    ) -> (IpAddr, bool) {
        let mut address = peer.to_canonical();
        if !self.trusts(address) {
            return (address, false);
        }
        let chosen = self.header.as_deref();
        let names = if chosen.is_some() { chosen.as_slice() } else { &USUAL_HEADERS };
        let mut chains = names.iter().map(|name| hops(name, lines_of(name)));
        let mut is_unnamed = chosen.is_some();
        // Each hop is vouched for by the one on its right. The client wrote whatever is left.
        for hop in chains.find(|chain| !chain.is_empty()).unwrap_or_default().into_iter().rev() {
            match parse_address(hop) {
                Some(hop) if self.trusts(address) => (address, is_unnamed) = (hop, false),
                _ => break,
            }
        }
        (address, is_unnamed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::access::Caller;

    fn client(peer: &str, header: &str, value: &str) -> String {
        let proxies =
            TrustedProxies::parse(&["127.0.0.0/8".into(), "::ffff:203.0.113.0/120".into()], None)
                .unwrap();
        Caller::new(peer.parse().unwrap(), vec![(header.into(), value.into())], &proxies)
            .identity()
            .to_string()
    }

    #[test]
    fn every_spelling_of_an_address_is_one_client() {
        for (header, value, expected) in [
            ("X-Forwarded-For", "192.0.2.7:5001", "192.0.2.7"),
            ("X-Forwarded-For", "198.51.100.1, 192.0.2.7", "192.0.2.7"),
            ("X-Forwarded-For", "198.51.100.1, 192.0.2.7, 203.0.113.9", "192.0.2.7"),
            ("x-forwarded-for", "::ffff:192.0.2.7", "192.0.2.7"),
            ("X-Real-IP", "192.0.2.7", "192.0.2.7"),
            ("Forwarded", "for=198.51.100.1, proto=https;For=\"192.0.2.7:1\"", "192.0.2.7"),
            ("Forwarded", "for=\"[2001:db8::1]:_port\"", "2001:db8::/56"),
            ("X-Forwarded-For", "[2001:db8::1]:443", "2001:db8::/56"),
            ("X-Forwarded-For", "2001:DB8:0:ff::beef", "2001:db8::/56"),
            ("X-Forwarded-For", "2001:db8:0:100::", "2001:db8:0:100::/56"),
            ("X-Forwarded-For", "192.0.2.7, unknown", "127.0.0.1"),
        ] {
            assert_eq!(client("::ffff:127.0.0.1", header, value), expected, "{value}");
            assert_eq!(client("198.51.100.9", header, value), "198.51.100.9", "an untrusted peer");
        }
    }
}
