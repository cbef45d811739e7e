//! Decoding asset data, and its bounds.

use std::sync::LazyLock;

use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed},
};
use sra_protocol::{
    B256, Bytes, Dependencies, Order, U256, Version, assess,
    asset::{self, Asset, AssetError},
    keccak256,
};

use crate::{
    support::{SOLD, exchange, multi_asset},
    vectors::VectorFile,
};

/// Returns `data` with one word of its arguments replaced.
fn with_word(data: &Bytes, index: usize, word: U256) -> Vec<u8> {
    let start = 4 + 32 * index;
    let mut data = data.to_vec();
    data[start..start + 32].copy_from_slice(&word.to_be_bytes::<32>());
    data
}

#[test]
fn proxy_ids_are_their_selectors() {
    for (id, signature) in [
        (asset::ERC20, "ERC20Token(address)"),
        (asset::ERC721, "ERC721Token(address,uint256)"),
        (
            asset::ERC1155,
            "ERC1155Assets(address,uint256[],uint256[],bytes)",
        ),
        (asset::MULTI_ASSET, "MultiAsset(uint256[],bytes[])"),
        (asset::STATIC_CALL, "StaticCall(address,bytes,bytes32)"),
    ] {
        assert_eq!(id, keccak256(signature)[..4]);
    }
}

#[test]
fn bundles_are_bounded() {
    let token = asset::erc20_data(SOLD);
    let nested = |depth| (0..depth).fold(token.clone(), |inner, _| multi_asset(&[(1, inner)]));

    let deepest = nested(asset::MAX_NESTING);
    assert_eq!(Asset::decode(&deepest).unwrap().tokens(), [SOLD]);

    let too_deep = nested(asset::MAX_NESTING + 1);
    assert_eq!(Asset::decode(&too_deep), Err(AssetError::TooDeep));

    let too_wide = multi_asset(&vec![(1, token.clone()); asset::MAX_PARTS + 1]);
    assert_eq!(Asset::decode(&too_wide), Err(AssetError::TooManyParts));

    let zero_amount = multi_asset(&[(0, token)]);
    assert_eq!(Asset::decode(&zero_amount), Err(AssetError::BadAmount));

    let empty = multi_asset(&[]);
    assert_eq!(Asset::decode(&empty), Err(AssetError::UnevenLists));
}

#[test]
fn the_lengths_of_lists_are_checked_before_their_items_are_read() {
    // The words are two offsets, the length and the item of the amounts, and the other length.
    let bundle = multi_asset(&[(1, asset::erc20_data(SOLD))]);

    let wild_offset = with_word(&bundle, 0, U256::MAX);
    assert_eq!(Asset::decode(&wild_offset), Err(AssetError::Truncated));

    let one_long_list = with_word(&bundle, 2, U256::MAX);
    assert_eq!(Asset::decode(&one_long_list), Err(AssetError::UnevenLists));

    let two_long_lists = with_word(&one_long_list.into(), 4, U256::MAX);
    assert_eq!(
        Asset::decode(&two_long_lists),
        Err(AssetError::TooManyParts)
    );
}

#[test]
fn a_token_may_have_trailing_bytes_but_no_dirty_address() {
    let token = asset::erc20_data(SOLD);

    let longer = [&token[..], &[1, 2, 3]].concat();
    assert_eq!(Asset::decode(&longer), Ok(Asset::Erc20 { token: SOLD }));

    let dirty = with_word(&token, 0, U256::MAX);
    assert_eq!(Asset::decode(&dirty), Err(AssetError::DirtyAddress));
    assert_eq!(asset::token_address(&dirty), None);
}

static V2_VECTORS: LazyLock<VectorFile> = LazyLock::new(|| VectorFile::read(Version::V2));

proptest! {
    #![proptest_config(Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn fuzzed_asset_data_never_gives_more_than_remains(
        edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..4),
        cut in 0usize..40,
        funds in any::<[u8; 32]>(),
    ) {
        // These vectors hold the different kinds of assets.
        for vector in &V2_VECTORS.vectors[3..12] {
            let sample = &vector.order;
            let longer_asset =
                std::cmp::max_by_key(&sample.maker_asset, &sample.taker_asset, |data| data.len());

            let mut data = longer_asset.to_vec();
            for (index, byte) in &edits {
                *index.get_mut(&mut data) = *byte;
            }
            // About a quarter of the cases also lose up to nine bytes at their end.
            data.truncate(data.len() - cut.saturating_sub(30));

            let order = Order { maker_asset: data.into(), ..sample.clone() };
            let exchange = exchange(Version::V2);
            let Ok(dependencies) = Dependencies::of(&order, B256::ZERO, &exchange) else {
                continue;
            };
            let funds = U256::from_be_bytes(funds);
            let status = assess(&order, &dependencies, U256::ONE, U256::ZERO, 0, |_| funds);
            prop_assert!(status.fillable <= status.remaining);
            prop_assert!(status.remaining <= order.taker_amount);
        }
    }
}
