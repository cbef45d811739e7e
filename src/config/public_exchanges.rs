//! The addresses of the Exchanges on public networks, as the 0x packages list them.

use sra_protocol::{Address, Version, hex};

/// The address that v4's Exchange Proxy has on most networks.
const EXCHANGE_PROXY: [u8; 20] = hex!("def1c0ded9bec7f1a1670819833240f027b25eff");

/// Returns the address of a version's Exchange on a network, if 0x has deployed one there.
///
/// For v2 this is the Exchange of version 2.1, since 2.0 has a flaw in its check of signatures.
pub fn address(network_id: u64, version: Version) -> Option<Address> {
    let bytes = match (version, network_id) {
        (Version::V1, 1) => hex!("12459c951127e0c374ff9105dda097662a027093"),
        (Version::V1, 3) => hex!("479cc461fecd078f766ecc58533d6f69580cf3ac"),
        (Version::V1, 4) => hex!("1d16ef40fac01cec8adac2ac49427b9384192c05"),
        (Version::V1, 42) => hex!("90fe2af704b34e0224bf2299c838e04d4dcf1364"),
        (Version::V2, 1) => hex!("080bf510fcbf18b91105470639e9561022937712"),
        (Version::V2, 3 | 4) => hex!("bff9493f92a3df4b0429b6d00743b3cfb4c85831"),
        (Version::V2, 42) => hex!("30589010550762d2f0d06f650d8e8b6ade6dbf4b"),
        (Version::V3, 1) => hex!("61935cbdd02287b511119ddb11aeb42f1593b7ef"),
        (Version::V3, 3) => hex!("5d8c9ba74607d2cbc4176882a42d4ace891c1c00"),
        (Version::V3, 4) => hex!("f8becacec90bfc361c0a2c720839e08405a72f6d"),
        (Version::V3, 42) => hex!("f1ec7d0ba42f15fb5c9e3adbe86431973e44764c"),
        (
            Version::V4,
            1 | 3 | 4 | 42 | 56 | 137 | 8_453 | 42_161 | 42_220 | 43_114 | 11_155_111,
        ) => EXCHANGE_PROXY,
        (Version::V4, 5) => hex!("f91bb752490473b8342a3e964e855b9f9a2a668e"),
        (Version::V4, 10) => hex!("def1abe32c034e558cdd535791643c58a13acc10"),
        (Version::V4, 250) => hex!("def189deaef76e379df891899eb5a00a94cbc250"),
        (Version::V4, 1_337) => hex!("5315e44798395d4a952530d131249fe00f554565"),
        (Version::V4, 80_001) => hex!("f471d32cb40837bf24529fcf17418fc1a4807626"),
        _ => return None,
    };
    Some(Address::new(bytes))
}
