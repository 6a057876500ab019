import type { Dialect } from './version.js';

export interface BundledType {
  /** The keys that its `source` must have. */
  readonly required: readonly string[];
  readonly optional: readonly string[];
  /** Those that it has only from Concourse 8.3. */
  readonly newer?: readonly string[];
  /** Keys that people put into `source`, and that belong in a step's `params`. */
  readonly params?: readonly string[];
  /** Go's decoder takes a key in any letter case. The shell scripts do not. */
  readonly exactCase?: boolean;
  /** An unknown key fails the check, where other types ignore it. */
  readonly strict?: boolean;
}

const words = (text: string) => text.trim().split(/\s+/);

const GIT_ACCESS = words(`private_key private_key_user private_key_passphrase forward_agent username password
  skip_ssl_verification git_config https_tunnel`);

const S3_ACCESS = words(`access_key_id secret_access_key session_token region_name endpoint disable_ssl
  skip_ssl_verification server_side_encryption use_v2_signing skip_s3_checksums checksum_algorithm`);

const IMAGE_ACCESS = words(`tag username password aws_access_key_id aws_secret_access_key aws_session_token
  registry_mirror ca_certs`);

/** The resource types that come with a worker. The keys are from their sources; docs/reference/lint-rules.md has the versions. */
export const BUNDLED_TYPES: ReadonlyMap<string, BundledType> = new Map(
  Object.entries({
    'bosh-io-release': { required: ['repository'], optional: ['regexp'], params: ['tarball'], exactCase: true },
    'bosh-io-stemcell': {
      required: ['name'],
      optional: words('version_family force_regular auth'),
      params: words('tarball preserve_filename'),
    },
    'docker-image': {
      required: ['repository'],
      optional: [
        ...IMAGE_ACCESS,
        ...words(`additional_private_registries insecure_registries client_certs max_concurrent_downloads
          max_concurrent_uploads startup_timeout`),
      ],
      params: words('save rootfs skip_download build dockerfile'),
    },
    git: {
      required: ['uri'],
      optional: [
        ...GIT_ACCESS,
        ...words(`branch paths sparse_paths ignore_paths tag_filter tag_regex tag_behaviour fetch_tags debug
          submodule_credentials disable_ci_skip commit_verification_keys commit_verification_key_ids gpg_keyserver
          git_crypt_key commit_filter version_depth search_remote_refs`),
      ],
      newer: words('version_type branch_filters branch_regex tag_filters tag_sort'),
      params: words('depth submodules submodule_recursive submodule_remote disable_git_lfs clean_tags fetch rebase'),
      exactCase: true,
    },
    'github-release': {
      required: ['repository'],
      optional: words(`owner user github_api_url github_v4_api_url github_uploads_url access_token drafts pre_release
        release insecure asset_dir tag_filter order_by semver_constraint`),
      params: words('globs include_source_tarball include_source_zip'),
    },
    hg: {
      required: ['uri'],
      optional: words(
        'private_key paths ignore_paths branch omit_branch tag_filter revset_filter skip_ssl_verification',
      ),
    },
    mock: {
      required: [],
      optional: words(`mirror_self initial_version no_initial_version force_version create_files check_delay
        check_failure metadata log`),
      strict: true,
    },
    pool: { required: words('uri branch pool'), optional: [...GIT_ACCESS, 'retry_delay'] },
    'registry-image': {
      required: ['repository'],
      optional: [
        ...IMAGE_ACCESS,
        ...words(`insecure pre_releases pre_release_prefixes variant semver_constraint tag_regex created_at_sort
          annotation_regex label_regex content_trust platform debug aws_region aws_ecr_registry_id aws_role_arn
          aws_role_arns aws_account_id azure_acr azure_client_id azure_tenant_id azure_environment`),
      ],
      params: words('format skip_download'),
      strict: true,
    },
    s3: {
      required: ['bucket'],
      optional: [
        ...S3_ACCESS,
        ...words(`regexp versioned_file private aws_role_arn enable_aws_creds_provider cloudfront_url sse_kms_key_id
          ca_bundle skip_download initial_version initial_path initial_content_text initial_content_binary
          disable_multipart use_path_style`),
      ],
      params: words('unpack acl content_type'),
    },
    semver: {
      required: [],
      optional: [
        ...S3_ACCESS,
        ...words(`driver initial_version bucket key assume_role_arn uri branch private_key username password file
          git_user commit_message openstack json_key token`),
      ],
      params: words('bump pre'),
    },
    time: { required: [], optional: words('interval start stop days location initial_version start_after') },
  }),
);

export const sourceKeysOf = ({ required, optional, newer = [] }: BundledType, dialect: Dialect): string[] => [
  ...required,
  ...optional,
  ...(dialect >= 8.3 ? newer : []),
];
