import manifest from '../package.json';
import { type Library, npmPurl } from './bundled-libraries';

/** A CycloneDX list of the bundled libraries. It has no timestamp or serial number, so that every build gives the same. */
export function sbomFor(libraries: readonly Library[]): string {
  const own = { ...manifest, purl: npmPurl(manifest.name, manifest.version) };
  const sbom = {
    bomFormat: 'CycloneDX',
    specVersion: '1.6',
    version: 1,
    metadata: { component: component(own) },
    components: libraries.map(component),
    dependencies: [{ ref: own.purl, dependsOn: libraries.map(({ purl }) => purl) }],
  };
  return `${JSON.stringify(sbom, null, 2)}\n`;
}

function component({ name, version, purl, license }: Omit<Library, 'licenseText'>): object {
  return { type: 'library', 'bom-ref': purl, name, version, purl, licenses: [{ expression: license }] };
}
