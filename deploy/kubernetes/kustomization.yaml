apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
# The generated name ends in a hash of the file, so a change rolls the pods.
configMapGenerator:
  - name: cloakroom
    files: [cloakroom.yaml]
# Build deploy/Dockerfile, push it, and name it here.
images:
  - name: cloakroom
    newName: registry.example.com/cloakroom
    newTag: latest
