# A split core. docs/deploy.md has the commands, with the Secret and the two labels that you must add.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: mcx
resources:
  - namespace.yaml
  - postgres.yaml
  - nodes.yaml
configMapGenerator:
  - name: mcx
    files: [mcx.toml]
images:
  # Put your registry's name for the image here.
  - {name: mcx, newName: mcx, newTag: local}
